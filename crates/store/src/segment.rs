//! Writes batches as one file of `events/`, ordered by bucket, record and time.

use std::{fmt::Write, ops::Range};

use foldhash::HashMap;
use ttlscope_event::{Activity, ByteCount, Kind, Qtype, Ttl, Word, rcode_name};

use crate::{
    BUCKETS, Batch, Encoder, Error, RowGroup, Segment, Staged, Table, TableWriter, Workspace,
    batch::{Packed, unpack_host},
    bucket::ranges_of,
    dataset::PARTS_FOLDER,
    tables::{EventRow, Events},
};

/// The footer entry that gives the rows of each bucket, as a JSON list.
pub(crate) const BUCKET_ROWS_KEY: &str = "ttlscope.bucket_rows";
/// More row groups make a range of buckets cheaper to read alone; larger ones compress better.
const ROW_GROUPS: u64 = 32;
const ROW_GROUP_ROWS: (u64, u64) = (16_384, 131_072);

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
        for event in batches.iter().flat_map(|batch| batch.in_buckets(&(0..BUCKETS))) {
            bucket_rows[usize::from(event.bucket)] += 1;
        }
        bucket_rows.iter().any(|&rows| rows > 0).then_some(Self { batches, bucket_rows })
    }

    /// The buckets of each row group, in order.
    pub fn row_groups(&self) -> Vec<Range<usize>> {
        let rows = (self.bucket_rows.iter().sum::<u64>() / ROW_GROUPS).clamp(ROW_GROUP_ROWS.0, ROW_GROUP_ROWS.1);
        ranges_of(&self.bucket_rows, 0..BUCKETS, rows)
    }

    /// Encodes one of the [`row_groups`](Self::row_groups).
    pub fn encode(&self, buckets: &Range<usize>, encoder: &Encoder<Events>) -> Result<RowGroup, Error> {
        let mut group = encoder.row_group();
        let mut spellings = Spellings::default();
        // One bucket at a time, so that sorting works within the cache.
        for bucket in buckets.clone().filter(|&bucket| self.bucket_rows[bucket] > 0) {
            let (records, events) = self.sorted(bucket);
            for record in events.chunk_by(|a, b| a.record == b.record) {
                let (_, key, qtype) = records[record[0].record as usize];
                let key = str::from_utf8(key).ok().filter(|key| !key.is_empty());
                let qtype = qtype.map(|qtype| spellings.qtype(qtype));
                for &Placed { event, batch, .. } in record {
                    let [_, client, server] = event.split(&self.batches[batch as usize]);
                    let (facts, client, server) = (&event.facts, spellings.host(client, 0), spellings.host(server, 1));
                    let status = facts.status.map(|status| spellings.status(facts.kind, status));
                    group.push(&EventRow {
                        ts: facts.ts,
                        kind: facts.kind.as_str(),
                        event: facts.phase.as_str(),
                        key,
                        qtype: spellings.get(&qtype),
                        client: spellings.get(&client),
                        server: spellings.get(&server),
                        side: facts.side.map(Word::as_str),
                        ttl: facts.ttl.map(Ttl::seconds),
                        status: spellings.get(&status),
                        answer_kind: facts.answer_kind.map(Word::as_str),
                        version: facts.version.map(Into::into),
                        answer_member: facts.member.map(Into::into),
                        bytes: facts.bytes.map(ByteCount::get),
                        cache_status: facts.cache_status.map(Word::as_str),
                        rd: facts.rd,
                        aa: facts.aa,
                        txid: facts.txid.map(Into::into),
                    });
                }
            }
        }
        group.finish()
    }

    /// A bucket's records, and its events by record and time.
    fn sorted(&self, bucket: usize) -> (Vec<RecordKey<'_>>, Vec<Placed<'_>>) {
        let mut ids = HashMap::<RecordKey<'_>, u32>::default();
        let mut records = Vec::new();
        let mut events = Vec::with_capacity(self.bucket_rows[bucket] as usize);
        for (index, batch) in self.batches.iter().enumerate() {
            for event in batch.in_buckets(&(bucket..bucket + 1)) {
                let key = (event.facts.kind, event.split(batch)[0], event.facts.qtype);
                let record = *ids.entry(key).or_insert_with(|| {
                    records.push(key);
                    records.len() as u32 - 1
                });
                events.push(Placed { event, record, batch: index as u32 });
            }
        }
        let mut in_order: Vec<u32> = (0..records.len() as u32).collect();
        in_order.sort_unstable_by_key(|&record| records[record as usize]);
        let mut next = vec![0; records.len()];
        events.iter().for_each(|placed| next[placed.record as usize] += 1);
        let mut total = 0;
        for record in in_order {
            let count = std::mem::replace(&mut next[record as usize], total);
            total += count;
        }
        let mut sorted = events.clone();
        for placed in events {
            let slot = &mut next[placed.record as usize];
            sorted[*slot] = placed;
            *slot += 1;
        }
        for record in sorted.chunk_by_mut(|a, b| a.record == b.record) {
            record.sort_by_key(|placed| placed.event.facts.ts);
        }
        (records, sorted)
    }
}

type RecordKey<'a> = (Kind, &'a [u8], Option<Qtype>);

#[derive(Clone, Copy)]
struct Placed<'a> {
    event: &'a Packed,
    record: u32,
    batch: u32,
}

/// The text of hosts, types and statuses, formatted once per row group.
#[derive(Default)]
struct Spellings<'a> {
    text: String,
    hosts: HashMap<&'a [u8], Range<usize>>,
    /// A response repeats its request's hosts, so the last client and server are tried first.
    last_hosts: [(&'a [u8], Range<usize>); 2],
    qtypes: HashMap<Qtype, Range<usize>>,
    statuses: HashMap<(Kind, u16), Range<usize>>,
}

impl<'a> Spellings<'a> {
    fn get(&self, spelling: &Option<Range<usize>>) -> Option<&str> {
        spelling.clone().map(|range| &self.text[range])
    }

    fn host(&mut self, packed: &'a [u8], role: usize) -> Option<Range<usize>> {
        let host = unpack_host(packed)?;
        if self.last_hosts[role].0 != packed {
            let range = self.hosts.entry(packed).or_insert_with(|| spell(&mut self.text, host));
            self.last_hosts[role] = (packed, range.clone());
        }
        Some(self.last_hosts[role].1.clone())
    }

    fn qtype(&mut self, qtype: Qtype) -> Range<usize> {
        self.qtypes.entry(qtype).or_insert_with(|| spell(&mut self.text, qtype)).clone()
    }

    fn status(&mut self, kind: Kind, status: u16) -> Range<usize> {
        let spelled = || match rcode_name(status).filter(|_| kind == Kind::Dns) {
            Some(name) => spell(&mut self.text, name),
            None => spell(&mut self.text, status),
        };
        self.statuses.entry((kind, status)).or_insert_with(spelled).clone()
    }
}

fn spell(text: &mut String, value: impl std::fmt::Display) -> Range<usize> {
    let start = text.len();
    // Writing to a string cannot fail.
    let _ = write!(text, "{value}");
    start..text.len()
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
    pub fn append(&mut self, group: RowGroup) -> Result<(), Error> {
        self.0.append(group)
    }

    /// Completes the file.
    pub fn finish(mut self, plan: &SegmentPlan, workspace: &Workspace) -> Result<StagedSegment, Error> {
        self.0.annotate(BUCKET_ROWS_KEY, serde_json::Value::from(plan.bucket_rows.as_slice()).to_string());
        let (file, bytes) = self.0.finish_with_size()?;
        let mut activity = Activity::default();
        plan.batches.iter().for_each(|batch| activity.merge(&batch.activity));
        let name = format!("{}/{PARTS_FOLDER}/{}.parquet", Events::NAME, workspace.unique());
        Ok(StagedSegment { file, segment: Segment { name, rows: plan.bucket_rows.iter().sum(), bytes, activity } })
    }
}
