//! Events in memory, between decoding and encoding.
//!
//! An event is its packed facts, its client, its server, and then its key. The key is left out if
//! it is that of the event before, as a response's nearly always is.

use std::net::IpAddr;

use ttlscope_event::{Activity, Event, EventSink, Facts, Host};

use crate::{
    BUCKETS, bucket_of,
    pack::{MAX_PACKED_BYTES, Unpacker, pack},
};

const NO_HOST: u8 = 0;
const HOST_V4: u8 = 4;
const HOST_V6: u8 = 6;
const HOST_NAME: u8 = 1;
const SAME_KEY: u8 = 255;
const LONG_KEY: u8 = 254;

/// A few thousand events, in bucket order.
#[derive(Default)]
pub struct Batch {
    data: Vec<u8>,
    /// The buckets that have events.
    pub(crate) parts: Vec<Part>,
    events: usize,
    pub(crate) activity: Activity,
}

/// One bucket's events in a batch.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    pub(crate) bucket: u32,
    pub(crate) events: u32,
    start: u32,
}

/// An event as a batch holds it.
pub(crate) struct Unpacked<'a> {
    pub(crate) facts: Facts,
    pub(crate) hosts: [PackedHost<'a>; 2],
    /// `None` if it is that of the event before.
    pub(crate) key: Option<&'a [u8]>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum PackedHost<'a> {
    None,
    V4([u8; 4]),
    V6(&'a [u8]),
    Name(&'a [u8]),
}

impl Batch {
    /// The number of events.
    pub fn events(&self) -> usize {
        self.events
    }

    /// Each bucket that has events, and their number.
    pub fn buckets(&self) -> impl Iterator<Item = (usize, usize)> {
        self.parts.iter().map(|part| (part.bucket as usize, part.events as usize))
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.data.capacity() + self.parts.capacity() * size_of::<Part>()
    }

    /// Reads one byte from each cache line that the events of `parts` are likely to lie in.
    pub(crate) fn touch(&self, parts: &[Part]) -> u8 {
        let Some((first, last)) = parts.first().zip(parts.last()) else { return 0 };
        let end = (last.start as usize + 64 * last.events as usize).min(self.data.len());
        self.data[first.start as usize..end].iter().step_by(64).take(16).fold(0, |sum, byte| sum ^ byte)
    }

    /// The events of some consecutive `parts`.
    #[inline]
    pub(crate) fn unpack<'a>(&'a self, parts: &[Part], mut visit: impl FnMut(Unpacked<'a>)) {
        let Some(first) = parts.first() else { return };
        let mut data = Unpacker(&self.data[first.start as usize..]);
        for _ in 0..parts.iter().map(|part| part.events).sum::<u32>() {
            let (facts, hosts) = (data.facts(), [unpack_host(&mut data), unpack_host(&mut data)]);
            let length = match data.array() {
                [SAME_KEY] => None,
                [LONG_KEY] => Some(u32::from_le_bytes(data.array()) as usize),
                [length] => Some(length.into()),
            };
            visit(Unpacked { facts, hosts, key: length.map(|length| data.bytes(length)) });
        }
    }
}

#[inline(always)]
fn unpack_host<'a>(data: &mut Unpacker<'a>) -> PackedHost<'a> {
    match data.array() {
        [HOST_V4] => PackedHost::V4(data.array()),
        [HOST_V6] => PackedHost::V6(data.bytes(16)),
        [HOST_NAME] => {
            let length = u32::from_le_bytes(data.array());
            PackedHost::Name(data.bytes(length as usize))
        }
        _ => PackedHost::None,
    }
}

#[inline(always)]
fn pack_host(host: Option<Host<'_>>, data: &mut Vec<u8>) {
    match host {
        None => data.push(NO_HOST),
        Some(Host::Ip(IpAddr::V4(address))) => {
            let [a, b, c, d] = address.octets();
            data.extend_from_slice(&[HOST_V4, a, b, c, d]);
        }
        Some(Host::Ip(IpAddr::V6(address))) => {
            data.push(HOST_V6);
            data.extend_from_slice(&address.octets());
        }
        Some(Host::Name(name)) => {
            data.push(HOST_NAME);
            data.extend_from_slice(&(name.len() as u32).to_le_bytes());
            data.extend_from_slice(name.as_bytes());
        }
    }
}

/// Events with one key that were pushed one after the other.
#[derive(Clone, Copy, Default)]
struct Run {
    start: u32,
    end: u32,
    events: u32,
    bucket: u32,
}

/// Gathers events into batches, keeping its buffers from one to the next.
#[derive(Default)]
pub struct BatchBuilder {
    data: Vec<u8>,
    runs: Vec<Run>,
    /// Where the last run's key lies in `data`.
    key: (usize, usize),
    activity: Activity,
}

impl EventSink for BatchBuilder {
    #[inline]
    fn push(&mut self, event: &Event<'_>) {
        let (data, key) = (&mut self.data, event.key.as_bytes());
        let (start, mut packed) = (data.len(), [0; MAX_PACKED_BYTES]);
        let length = pack(&event.facts, &mut packed);
        // A copy of fixed size is a few instructions; one of any size is a call.
        data.extend_from_slice(&packed);
        data.truncate(start + length);
        pack_host(event.client, data);
        pack_host(event.server, data);
        self.activity.touch(event.facts.ts);

        if let Some(run) = self.runs.last_mut().filter(|_| data[self.key.0..self.key.1] == *key) {
            data.push(SAME_KEY);
            (run.end, run.events) = (data.len() as u32, run.events + 1);
            return;
        }
        data.push(key.len().min(LONG_KEY.into()) as u8);
        if key.len() >= LONG_KEY.into() {
            data.extend_from_slice(&(key.len() as u32).to_le_bytes());
        }
        data.extend_from_slice(key);
        self.key = (data.len() - key.len(), data.len());
        self.runs.push(Run {
            start: start as u32,
            end: data.len() as u32,
            events: 1,
            bucket: bucket_of(event.key) as u32,
        });
    }
}

impl BatchBuilder {
    /// Takes the events pushed so far. They are sorted here, while they are still in the cache.
    pub fn take(&mut self) -> Batch {
        if self.runs.is_empty() {
            return Batch::default();
        }
        // The events and the bytes of each bucket. The bytes then become its next free place.
        let mut sizes = [(0u32, 0u32); BUCKETS];
        for run in &self.runs {
            let size = &mut sizes[run.bucket as usize];
            *size = (size.0 + run.events, size.1 + run.end - run.start);
        }
        let mut parts = Vec::with_capacity(sizes.iter().filter(|size| size.0 > 0).count());
        let mut start = 0;
        for (bucket, size) in sizes.iter_mut().enumerate().filter(|(_, size)| size.0 > 0) {
            parts.push(Part { bucket: bucket as u32, events: size.0, start });
            start += std::mem::replace(&mut size.1, start);
        }
        let mut data = vec![0; self.data.len()];
        for run in self.runs.drain(..) {
            let (bytes, place) = (&self.data[run.start as usize..run.end as usize], &mut sizes[run.bucket as usize].1);
            data[*place as usize..][..bytes.len()].copy_from_slice(bytes);
            *place += bytes.len() as u32;
        }
        self.data.clear();
        let events = parts.iter().map(|part| part.events as usize).sum();
        Batch { data, parts, events, activity: std::mem::take(&mut self.activity) }
    }
}
