//! Turns rows of `events/` back into values, grouped by record.

use std::{
    net::IpAddr,
    num::{NonZeroI32, NonZeroI64, NonZeroU64},
    ops::Range,
};

use arrow_array::{
    Array, ArrowPrimitiveType, BooleanArray, Int32Array, PrimitiveArray, RecordBatch, StringArray,
    cast::AsArray,
    types::{Float64Type, Int32Type, Int64Type, TimestampMicrosecondType},
};
use foldhash::HashMap;
use ttlscope_event::{ByteCount, Facts, Kind, Qtype, Timestamp, Ttl, Word, rcode_from_name};
use xxhash_rust::xxh3::xxh3_64;

use crate::bucket_of;

/// Stands for a client or server. It is the same in every run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostId(NonZeroU64);

impl HostId {
    /// The id of a host as the `client` and `server` columns spell it.
    pub fn of(host: &str) -> Self {
        Self(NonZeroU64::new(xxh3_64(host.as_bytes())).unwrap_or(NonZeroU64::MAX))
    }

    /// The id of a host as a user spells it.
    pub fn parse(host: &str) -> Self {
        host.parse::<IpAddr>().map_or_else(|_| Self::of(host), |address| Self::of(&address.to_string()))
    }
}

/// An event without its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row {
    /// All but the hosts.
    pub facts: Facts,
    /// Who asked.
    pub client: Option<HostId>,
    /// Who was asked.
    pub server: Option<HostId>,
}

/// What identifies a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RecordId<'a> {
    /// What the key names.
    pub kind: Kind,
    /// Empty for DNS responses that have no question.
    pub key: &'a str,
    /// The DNS type.
    pub qtype: Option<Qtype>,
}

/// A record and its events, in time order.
#[derive(Clone, Copy)]
pub struct Timeline<'a> {
    /// The record.
    pub id: RecordId<'a>,
    /// Its events.
    pub rows: &'a [Row],
}

/// Consecutive rows of one record.
struct Run {
    bucket: u16,
    kind: Kind,
    qtype: Option<Qtype>,
    key: Range<usize>,
    rows: Range<usize>,
}

/// The events of some buckets.
pub struct Timelines {
    rows: Vec<Row>,
    runs: Vec<Run>,
    keys: String,
    /// Kept only on request: there can be millions.
    host_names: Option<HashMap<HostId, String>>,
}

impl Timelines {
    pub(crate) fn with_capacity(rows: usize, keeps_host_names: bool) -> Self {
        Self {
            rows: Vec::with_capacity(rows),
            runs: Vec::new(),
            keys: String::new(),
            host_names: keeps_host_names.then(HashMap::default),
        }
    }

    /// The names of the hosts, if these events came from [`Snapshot::sample`](crate::Snapshot::sample).
    pub fn host_names(&self) -> impl Iterator<Item = (HostId, &str)> {
        self.host_names.iter().flatten().map(|(&id, name)| (id, name.as_str()))
    }

    /// Visits each record, by bucket, kind, key and type. That order, and the order of a record's
    /// events, depend on the events alone.
    pub fn for_each(&mut self, mut visit: impl FnMut(Timeline<'_>)) {
        let Self { rows, runs, keys, .. } = self;
        let id = |run: &Run| RecordId { kind: run.kind, key: &keys[run.key.clone()], qtype: run.qtype };
        runs.sort_by(|a, b| a.bucket.cmp(&b.bucket).then_with(|| id(a).cmp(&id(b))));
        let mut joined = Vec::new();
        for record in runs.chunk_by(|a, b| id(a) == id(b)) {
            let events = if let [run] = record {
                &mut rows[run.rows.clone()]
            } else {
                joined.clear();
                record.iter().for_each(|run| joined.extend_from_slice(&rows[run.rows.clone()]));
                &mut joined[..]
            };
            events.sort();
            visit(Timeline { id: id(&record[0]), rows: events });
        }
    }

    pub(crate) fn add(&mut self, batch: &RecordBatch, window: &Range<Timestamp>) -> Result<(), String> {
        let times = numbers::<TimestampMicrosecondType>(batch, "ts")?;
        let (ttls, sizes) = (numbers::<Float64Type>(batch, "ttl")?, numbers::<Int64Type>(batch, "bytes")?);
        let (versions, members) =
            (numbers::<Int64Type>(batch, "version")?, numbers::<Int32Type>(batch, "answer_member")?);
        let (rds, aas, txids) = (flags(batch, "rd")?, flags(batch, "aa")?, numbers::<Int32Type>(batch, "txid")?);
        let (keys, clients, servers) =
            (Text::of(batch, "key")?, Text::of(batch, "client")?, Text::of(batch, "server")?);
        let (kinds, phases) = (Parsed::words(batch, "kind")?, Parsed::words(batch, "event")?);
        let (sides, answer_kinds) = (Parsed::words(batch, "side")?, Parsed::words(batch, "answer_kind")?);
        let cache_statuses = Parsed::words(batch, "cache_status")?;
        let qtypes = Parsed::new(batch, "qtype", Qtype::from_name)?;
        let statuses = Parsed::new(batch, "status", rcode_from_name)?;

        let (mut current_record, mut current_server) = (None, (None, None));
        for row in 0..batch.num_rows() {
            let ts = Timestamp::from_micros(times.value(row)).ok_or("a time is out of range")?;
            if !window.contains(&ts) {
                continue;
            }
            let (kind, phase) = kinds.get(row).zip(phases.get(row)).ok_or("an event has no kind")?;
            let qtype = qtypes.get(row);
            let record = Some((kind, keys.index(row), qtype));
            if record != current_record {
                current_record = record;
                let (key, start) = (keys.get(row).unwrap_or_default(), self.keys.len());
                self.keys.push_str(key);
                let (bucket, rows) = (bucket_of(key) as u16, self.rows.len()..self.rows.len());
                self.runs.push(Run { bucket, kind, qtype, key: start..self.keys.len(), rows });
            }
            if servers.index(row) != current_server.0 {
                current_server = (servers.index(row), servers.get(row).map(HostId::of));
            }
            if let Some(names) = &mut self.host_names {
                for name in [clients.get(row), servers.get(row)].into_iter().flatten() {
                    names.entry(HostId::of(name)).or_insert_with(|| name.into());
                }
            }
            let facts = Facts {
                ts,
                phase,
                kind,
                qtype,
                side: sides.get(row),
                ttl: value(ttls, row).and_then(Ttl::from_seconds),
                status: statuses.get(row),
                version: value(versions, row).and_then(NonZeroI64::new),
                member: value(members, row).and_then(NonZeroI32::new),
                answer_kind: answer_kinds.get(row),
                bytes: value(sizes, row).map(|bytes| ByteCount::new(bytes as u64)),
                cache_status: cache_statuses.get(row),
                rd: rds.is_valid(row).then(|| rds.value(row)),
                aa: aas.is_valid(row).then(|| aas.value(row)),
                txid: value(txids, row).map(|txid| txid as u16),
            };
            self.rows.push(Row { facts, client: clients.get(row).map(HostId::of), server: current_server.1 });
            if let Some(run) = self.runs.last_mut() {
                run.rows.end += 1;
            }
        }
        Ok(())
    }
}

fn missing(name: &str) -> String {
    format!("the column `{name}` is missing or has the wrong type")
}

fn numbers<'a, T: ArrowPrimitiveType>(batch: &'a RecordBatch, name: &str) -> Result<&'a PrimitiveArray<T>, String> {
    batch.column_by_name(name).and_then(|column| column.as_primitive_opt()).ok_or_else(|| missing(name))
}

fn flags<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a BooleanArray, String> {
    batch.column_by_name(name).and_then(|column| column.as_boolean_opt()).ok_or_else(|| missing(name))
}

#[inline]
fn value<T: ArrowPrimitiveType>(array: &PrimitiveArray<T>, row: usize) -> Option<T::Native> {
    array.is_valid(row).then(|| array.value(row))
}

/// A column of text, as a dictionary.
struct Text<'a> {
    indices: &'a Int32Array,
    values: &'a StringArray,
}

impl<'a> Text<'a> {
    fn of(batch: &'a RecordBatch, name: &str) -> Result<Self, String> {
        let column = batch.column_by_name(name).and_then(|column| column.as_dictionary_opt::<Int32Type>());
        let text =
            column.and_then(|column| Some(Self { indices: column.keys(), values: column.values().as_string_opt()? }));
        text.ok_or_else(|| missing(name))
    }

    #[inline]
    fn index(&self, row: usize) -> Option<usize> {
        value(self.indices, row).map(|index| index as usize)
    }

    #[inline]
    fn get(&self, row: usize) -> Option<&'a str> {
        self.index(row).map(|index| self.values.value(index))
    }
}

/// A column of a few distinct words, each parsed once.
struct Parsed<'a, T> {
    text: Text<'a>,
    values: Vec<Option<T>>,
}

impl<'a, T: Copy> Parsed<'a, T> {
    fn new(batch: &'a RecordBatch, name: &str, parse: fn(&str) -> Option<T>) -> Result<Self, String> {
        let text = Text::of(batch, name)?;
        let values = text.values.iter().map(|word| parse(word?)).collect();
        Ok(Self { text, values })
    }

    fn words(batch: &'a RecordBatch, name: &str) -> Result<Self, String>
    where
        T: Word,
    {
        Self::new(batch, name, T::from_word)
    }

    #[inline]
    fn get(&self, row: usize) -> Option<T> {
        *self.values.get(self.text.index(row)?)?
    }
}
