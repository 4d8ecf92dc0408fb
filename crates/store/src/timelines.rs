//! Turns rows of `events/` back into values, grouped by record.

use std::{
    net::IpAddr,
    num::{NonZeroI32, NonZeroI64, NonZeroU64},
    ops::Range,
};

use arrow_array::{
    RecordBatch,
    types::{Float64Type, Int32Type, Int64Type, TimestampMicrosecondType},
};
use foldhash::HashMap;
use ttlscope_event::{
    ByteCount, Event, EventSink, Facts, Host, Kind, Phase, Qtype, Timestamp, Ttl, Word, rcode_from_name,
};
use xxhash_rust::xxh3::xxh3_64;

use crate::{
    arrays::{Text, Values, fill_flags},
    bucket_of,
};

/// Stands for a client or server. It is the same in every run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostId(NonZeroU64);

impl HostId {
    /// The id of a host as the `client` and `server` columns spell it.
    pub fn of(host: &str) -> Self {
        Self(NonZeroU64::new(xxh3_64(host.as_bytes())).unwrap_or(NonZeroU64::MAX))
    }

    /// The id as a number, which is never 0.
    pub fn number(self) -> u64 {
        self.0.get()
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

    /// Hands every event to `sink`. Its hosts are there if these events came from a sample.
    pub fn replay(mut self, sink: &mut impl EventSink) {
        let names = self.host_names.take().unwrap_or_default();
        let host = |id: Option<HostId>| names.get(&id?).map(|name| name.parse().map_or(Host::Name(name), Host::Ip));
        self.for_each(|Timeline { id, rows }| {
            rows.iter().for_each(|row| {
                sink.push(&Event { key: id.key, client: host(row.client), server: host(row.server), facts: row.facts })
            });
        });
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
        let first = self.rows.len();
        let (kinds, keys) = (Text::of(batch, "kind")?.parsed(Kind::from_word), Text::of(batch, "key")?);
        let times = Values::of::<TimestampMicrosecondType>(batch, "ts")?;
        if times.values.len() != batch.num_rows() || kinds.0.indices.values.len() != batch.num_rows() {
            return Err("its events have no time or no kind".into());
        }
        self.rows.extend(times.values.iter().map(|&micros| {
            let ts = Timestamp::from_micros(micros).unwrap_or(Timestamp::MAX);
            Row { facts: Facts::new(ts, Kind::Dns, Phase::Request), client: None, server: None }
        }));
        let rows = &mut self.rows[first..];
        kinds.fill(rows, |row, kind| row.facts.kind = kind);
        Text::of(batch, "event")?.parsed(Phase::from_word).fill(rows, |row, phase| row.facts.phase = phase);
        Text::of(batch, "qtype")?.parsed(Qtype::from_name).fill(rows, |row, qtype| row.facts.qtype = Some(qtype));
        Text::of(batch, "side")?.parsed(Word::from_word).fill(rows, |row, side| row.facts.side = Some(side));
        Text::of(batch, "status")?.parsed(rcode_from_name).fill(rows, |row, status| row.facts.status = Some(status));
        Text::of(batch, "answer_kind")?
            .parsed(Word::from_word)
            .fill(rows, |row, kind| row.facts.answer_kind = Some(kind));
        Text::of(batch, "cache_status")?
            .parsed(Word::from_word)
            .fill(rows, |row, status| row.facts.cache_status = Some(status));
        Values::of::<Float64Type>(batch, "ttl")?.fill(rows, |row, ttl| row.facts.ttl = Ttl::from_seconds(ttl));
        Values::of::<Int64Type>(batch, "version")?
            .fill(rows, |row, version| row.facts.version = NonZeroI64::new(version));
        Values::of::<Int32Type>(batch, "answer_member")?
            .fill(rows, |row, member| row.facts.member = NonZeroI32::new(member));
        Values::of::<Int64Type>(batch, "bytes")?
            .fill(rows, |row, bytes| row.facts.bytes = Some(ByteCount::new(bytes as u64)));
        Values::of::<Int32Type>(batch, "txid")?.fill(rows, |row, txid| row.facts.txid = Some(txid as u16));
        fill_flags(batch, "no_cache", rows, |row, no_cache| row.facts.no_cache = no_cache)?;
        fill_flags(batch, "rd", rows, |row, rd| row.facts.rd = rd)?;
        fill_flags(batch, "aa", rows, |row, aa| row.facts.aa = aa)?;
        let names = &mut self.host_names;
        Text::of(batch, "client")?.fill_hosts(rows, names, |row, id| row.client = Some(id));
        Text::of(batch, "server")?.fill_hosts(rows, names, |row, id| row.server = Some(id));

        let (mut current, mut kept) = (None, first);
        for index in 0..batch.num_rows() {
            let Facts { ts, kind, qtype, .. } = self.rows[first + index].facts;
            if !window.contains(&ts) {
                continue;
            }
            let place = keys.indices.get(index);
            if current.replace((kind, place, qtype)) != Some((kind, place, qtype)) {
                let (key, start) = (place.map_or("", |place| keys.text(place)), self.keys.len());
                self.keys.push_str(key);
                self.runs.push(Run {
                    bucket: bucket_of(key) as u16,
                    kind,
                    qtype,
                    key: start..self.keys.len(),
                    rows: kept..kept,
                });
            }
            if kept != first + index {
                self.rows[kept] = self.rows[first + index];
            }
            kept += 1;
            if let Some(run) = self.runs.last_mut() {
                run.rows.end = kept;
            }
        }
        self.rows.truncate(kept);
        Ok(())
    }
}
