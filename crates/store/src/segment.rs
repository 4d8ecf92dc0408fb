//! Writes batches as one file of `events/`, ordered by bucket, record and time.

use std::ops::Range;

use foldhash::HashMap;
use ttlscope_event::{Activity, ByteCount, Facts, Kind, Qtype, Ttl};

use crate::{
    BUCKETS, Batch, Encoder, Error, RowGroupBuilder, RowGroups, Segment, Staged, Streak, Table, TableWriter, Workspace,
    batch::Part,
    bucket::{bucket_of, ranges_of},
    dataset::PARTS_FOLDER,
    spellings::{ABSENT, Spellings},
    tables::{EventRow, Events},
};

/// The footer entry that gives the rows of each bucket, as a JSON list.
pub(crate) const BUCKET_ROWS_KEY: &str = "ttlscope.bucket_rows";
/// More row groups make a range of buckets cheaper to read alone; larger ones compress better.
const ROW_GROUPS: u64 = 32;
const ROW_GROUP_ROWS: (u64, u64) = (16_384, 131_072);

/// Events are sorted about this many at a time, which a core's cache holds.
const SORT_ROWS: u64 = 8192;

/// What sorting a bucket takes for each of its events, beside their batches.
pub const SORT_BYTES_PER_EVENT: usize = size_of::<Numbers>() + 8;

/// Batches, and how they will be cut into row groups.
pub struct SegmentPlan {
    batches: Vec<Batch>,
    bucket_rows: Vec<u64>,
}

/// A segment that has been written and not yet committed.
pub struct StagedSegment {
    /// Its file.
    pub file: Staged,
    /// Its entry for the manifest.
    pub segment: Segment,
}

/// A segment being written.
pub struct SegmentWriter(TableWriter<Events>);

impl SegmentPlan {
    /// `None` if there are no events.
    pub fn new(batches: Vec<Batch>) -> Option<Self> {
        let mut bucket_rows = vec![0; BUCKETS];
        for part in batches.iter().flat_map(|batch| &batch.parts) {
            bucket_rows[part.bucket as usize] += u64::from(part.events);
        }
        bucket_rows.iter().any(|&rows| rows > 0).then_some(Self { batches, bucket_rows })
    }

    /// The buckets of each row group, in order.
    pub fn row_groups(&self) -> Vec<Range<usize>> {
        let rows = (self.bucket_rows.iter().sum::<u64>() / ROW_GROUPS).clamp(ROW_GROUP_ROWS.0, ROW_GROUP_ROWS.1);
        ranges_of(&self.bucket_rows, 0..BUCKETS, rows)
    }

    /// Encodes one of the [`row_groups`](Self::row_groups).
    pub fn encode(&self, buckets: &Range<usize>, encoder: &Encoder<Events>) -> Result<RowGroups, Error> {
        let mut group = encoder.row_group();
        let (mut sorter, mut parts) = (Sorter::default(), Vec::new());
        let first_part = |batch: &Batch| batch.parts.partition_point(|part| (part.bucket as usize) < buckets.start);
        let mut unread: Vec<&[Part]> = self.batches.iter().map(|batch| &batch.parts[first_part(batch)..]).collect();
        for step in ranges_of(&self.bucket_rows, buckets.clone(), SORT_ROWS) {
            parts.clear();
            parts.extend(self.batches.iter().zip(&mut unread).map(|(batch, unread)| {
                let now;
                (now, *unread) =
                    unread.split_at(unread.iter().take_while(|part| (part.bucket as usize) < step.end).count());
                (batch, now)
            }));
            // Each batch gives a few events from a far corner of memory. Touching them all first
            // lets the loads overlap.
            std::hint::black_box(parts.iter().fold(0, |sum, (batch, parts)| sum ^ batch.touch(parts)));
            sorter.events.reserve_exact(self.bucket_rows[step].iter().sum::<u64>() as usize);
            parts.iter().for_each(|(batch, parts)| sorter.add(batch, parts));
            sorter.write(&mut group);
        }
        group.finish()
    }
}

/// A record, in the order of the file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RecordKey<'a> {
    bucket: u16,
    kind: Kind,
    /// The key's first bytes, which settle most comparisons without a look at the rest.
    start: u64,
    key: &'a [u8],
    qtype: Option<Qtype>,
}

/// An event with its texts as numbers.
#[derive(Clone, Copy)]
struct Numbers {
    facts: Facts,
    record: u32,
    hosts: [u32; 2],
    status: u32,
}

/// Puts the events of a few buckets in order.
#[derive(Default)]
struct Sorter<'a> {
    spellings: Spellings<'a>,
    numbers: HashMap<(&'a [u8], u32), u32>,
    /// Each record, with its number and its count of events.
    records: Vec<(RecordKey<'a>, u32, u32)>,
    events: Vec<Numbers>,
    sorted: Vec<Numbers>,
    order: Vec<u32>,
    keys_written: u64,
}

impl<'a> Sorter<'a> {
    fn add(&mut self, batch: &'a Batch, parts: &[Part]) {
        let (mut key, mut last): (&[u8], _) = (&[], None);
        batch.unpack(parts, |event| {
            let Facts { kind, qtype, .. } = event.facts;
            let variety = (kind as u32) << 17 | qtype.map_or(0, |qtype| u32::from(qtype.0) + 1);
            key = event.key.unwrap_or(key);
            let record =
                match last {
                    Some((known, record)) if event.key.is_none() && known == variety => record,
                    _ => *self.numbers.entry((key, variety)).or_insert_with(|| {
                        let number = self.records.len() as u32;
                        self.records.push((
                            RecordKey {
                                bucket: bucket_of(key) as u16,
                                kind,
                                start: u64::from_be_bytes(key.first_chunk().copied().unwrap_or_else(|| {
                                    std::array::from_fn(|index| key.get(index).copied().unwrap_or(0))
                                })),
                                key,
                                qtype,
                            },
                            number,
                            0,
                        ));
                        number
                    }),
                };
            last = Some((variety, record));
            self.records[record as usize].2 += 1;
            let hosts = [self.spellings.host(event.hosts[0], 0), self.spellings.host(event.hosts[1], 1)];
            let status = self.spellings.status(kind, event.facts.status);
            self.events.push(Numbers { facts: event.facts, record, hosts, status });
        });
    }

    /// Writes the events that were added, and forgets them.
    fn write(&mut self, group: &mut RowGroupBuilder<Events>) {
        let Self { spellings, numbers, records, events, sorted, order, keys_written } = self;
        records.sort_unstable_by_key(|record| record.0);
        let (mut next, mut total) = (vec![0; records.len()], 0);
        for &(_, number, count) in records.iter() {
            (next[number as usize], total) = (total, total + count);
        }
        order.resize(events.len(), 0);
        for (index, event) in events.iter().enumerate() {
            order[next[event.record as usize] as usize] = index as u32;
            next[event.record as usize] += 1;
        }
        let (mut previous_key, mut labels) = (None, vec![(None, ABSENT); records.len()]);
        for &(RecordKey { key, qtype, .. }, number, count) in records.iter() {
            *keys_written += u64::from(previous_key.replace(key) != Some(key));
            let key = str::from_utf8(key)
                .ok()
                .filter(|key| !key.is_empty())
                .map(|text| Streak { number: *keys_written, text });
            labels[number as usize] = (key, spellings.qtype(qtype));
            let end = next[number as usize] as usize;
            order[end - count as usize..end].sort_by_key(|&index| events[index as usize].facts.ts);
        }
        let (spellings, labels) = (&*spellings, &labels);
        // Few enough rows at a time that all of the passes over them stay in the first-level cache.
        for indices in order.chunks(256) {
            sorted.clear();
            sorted.extend(indices.iter().map(|&index| events[index as usize]));
            group.push_all(
                sorted,
                #[inline(always)]
                |Numbers { facts, record, hosts, status }| {
                    let (key, qtype) = labels.get(*record as usize).copied().unwrap_or((None, ABSENT));
                    EventRow {
                        ts: facts.ts,
                        kind: facts.kind,
                        event: facts.phase,
                        key,
                        qtype: spellings.get(qtype),
                        client: spellings.get(hosts[0]),
                        server: spellings.get(hosts[1]),
                        side: facts.side,
                        ttl: facts.ttl.map(Ttl::seconds),
                        status: spellings.get(*status),
                        answer_kind: facts.answer_kind,
                        version: facts.version.map(Into::into),
                        answer_member: facts.member.map(Into::into),
                        bytes: facts.bytes.map(ByteCount::get),
                        cache_status: facts.cache_status,
                        no_cache: facts.no_cache,
                        rd: facts.rd,
                        aa: facts.aa,
                        txid: facts.txid.map(Into::into),
                    }
                },
            );
        }
        numbers.clear();
        records.clear();
        events.clear();
    }
}

impl SegmentWriter {
    /// Starts a segment in `workspace`.
    pub fn create(workspace: &Workspace) -> Result<Self, Error> {
        TableWriter::create(workspace).map(Self)
    }

    /// For [`SegmentPlan::encode`].
    pub fn encoder(&self) -> Encoder<Events> {
        self.0.encoder()
    }

    /// Adds the plan's next row group.
    pub fn append(&mut self, group: RowGroups) -> Result<(), Error> {
        self.0.append(group)
    }

    /// Completes the file.
    pub fn finish(mut self, plan: &SegmentPlan, workspace: &Workspace) -> Result<StagedSegment, Error> {
        self.0.annotate(BUCKET_ROWS_KEY, serde_json::Value::from(plan.bucket_rows.as_slice()).to_string());
        let (file, bytes) = self.0.finish_with_size()?;
        let mut activity = Activity::default();
        plan.batches.iter().for_each(|batch| activity.merge(&batch.activity));
        let name = format!("{}/{PARTS_FOLDER}/{}.parquet", Events::NAME, workspace.unique());
        Ok(StagedSegment {
            file,
            segment: Segment { name, rows: plan.bucket_rows.iter().sum(), bytes, activity, unfinished_piece: None },
        })
    }
}
