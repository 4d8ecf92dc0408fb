//! Events in memory, between decoding and encoding.

use std::{net::IpAddr, ops::Range};

use ttlscope_event::{Activity, Event, EventSink, Facts, Host};

use crate::{BUCKETS, bucket_of};

const HOST_V4: u8 = 4;
const HOST_V6: u8 = 6;
const HOST_NAME: u8 = 0;

/// An event whose key, client and server lie, one after the other, in its batch's text.
#[derive(Clone, Copy)]
pub(crate) struct Packed {
    pub(crate) facts: Facts,
    start: u32,
    key_length: u32,
    client_length: u16,
    server_length: u16,
    pub(crate) bucket: u16,
}

impl Packed {
    fn text(&self) -> Range<usize> {
        let length = self.key_length as usize + usize::from(self.client_length) + usize::from(self.server_length);
        self.start as usize..self.start as usize + length
    }

    /// The key, the client and the server. See [`unpack_host`].
    #[inline]
    pub(crate) fn split<'a>(&self, batch: &'a Batch) -> [&'a [u8]; 3] {
        let (key, hosts) = batch.text[self.text()].split_at(self.key_length as usize);
        let (client, server) = hosts.split_at(self.client_length.into());
        [key, client, server]
    }
}

/// A few thousand events, in bucket order.
#[derive(Default)]
pub struct Batch {
    events: Vec<Packed>,
    text: Vec<u8>,
    pub(crate) activity: Activity,
}

impl Batch {
    /// The number of events.
    pub fn events(&self) -> usize {
        self.events.len()
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(self.events.as_slice()) + self.text.len()
    }

    pub(crate) fn in_buckets(&self, buckets: &Range<usize>) -> &[Packed] {
        let before = |bucket: usize| self.events.partition_point(|event| usize::from(event.bucket) < bucket);
        &self.events[before(buckets.start)..before(buckets.end)]
    }
}

/// Gathers events into batches, keeping its buffers from one to the next.
#[derive(Default)]
pub struct BatchBuilder {
    unsorted: Batch,
    order: Vec<u32>,
}

impl EventSink for BatchBuilder {
    #[inline]
    fn push(&mut self, event: &Event<'_>) {
        let Batch { events, text, activity } = &mut self.unsorted;
        let start = text.len() as u32;
        text.extend_from_slice(event.key.as_bytes());
        activity.touch(event.facts.ts);
        events.push(Packed {
            facts: event.facts,
            start,
            key_length: event.key.len() as u32,
            client_length: pack_host(event.client, text),
            server_length: pack_host(event.server, text),
            bucket: bucket_of(event.key) as u16,
        });
    }
}

impl BatchBuilder {
    /// Takes the events pushed so far. They are sorted here, while they are still in the cache.
    pub fn take(&mut self) -> Batch {
        let unsorted = &mut self.unsorted;
        if unsorted.events.is_empty() {
            return Batch::default();
        }
        let mut next = [0u32; BUCKETS + 1];
        unsorted.events.iter().for_each(|event| next[usize::from(event.bucket) + 1] += 1);
        (0..BUCKETS).for_each(|bucket| next[bucket + 1] += next[bucket]);
        self.order.resize(unsorted.events.len(), 0);
        for (index, event) in unsorted.events.iter().enumerate() {
            let slot = &mut next[usize::from(event.bucket)];
            self.order[*slot as usize] = index as u32;
            *slot += 1;
        }
        let mut text = Vec::with_capacity(unsorted.text.len());
        let events = self.order.iter().map(|&index| {
            let event = unsorted.events[index as usize];
            let start = text.len() as u32;
            text.extend_from_slice(&unsorted.text[event.text()]);
            Packed { start, ..event }
        });
        let events = events.collect();
        unsorted.events.clear();
        unsorted.text.clear();
        Batch { events, text, activity: std::mem::take(&mut unsorted.activity) }
    }
}

#[inline]
fn pack_host(host: Option<Host<'_>>, text: &mut Vec<u8>) -> u16 {
    let start = text.len();
    let mut put = |tag: u8, bytes: &[u8]| {
        text.push(tag);
        text.extend_from_slice(bytes);
    };
    match host {
        None => {}
        Some(Host::Ip(IpAddr::V4(address))) => put(HOST_V4, &address.octets()),
        Some(Host::Ip(IpAddr::V6(address))) => put(HOST_V6, &address.octets()),
        Some(Host::Name(name)) => {
            put(HOST_NAME, &name.as_bytes()[..name.floor_char_boundary(usize::from(u16::MAX) - 1)])
        }
    }
    (text.len() - start) as u16
}

pub(crate) fn unpack_host(packed: &[u8]) -> Option<Host<'_>> {
    match packed.split_first()? {
        (&HOST_V4, octets) => Some(Host::Ip(<[u8; 4]>::try_from(octets).ok()?.into())),
        (&HOST_V6, octets) => Some(Host::Ip(<[u8; 16]>::try_from(octets).ok()?.into())),
        (_, name) => str::from_utf8(name).ok().map(Host::Name),
    }
}
