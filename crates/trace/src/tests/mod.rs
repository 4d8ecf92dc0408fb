//! Tests through the public steps, on captures built packet by packet.

mod answers;
mod containers;
mod layers;
mod mutations;
mod reassembly;

use std::net::SocketAddr;

use ttlscope_event::{Event, Facts, Kind, Tally};
use ttlscope_testkit::{
    capture::{RAW_IP, Timed, pcap},
    dns,
    packet::{end, udp},
};

use crate::{Cut, FormatError, Options, Reader, Sequel, Source};

#[derive(Debug, Default)]
struct Found {
    events: Vec<(String, Facts)>,
    tally: Tally,
    cut: Option<Cut>,
}

impl Found {
    fn keys(&self, kind: Kind) -> Vec<&str> {
        self.events.iter().filter(|event| event.1.kind == kind).map(|event| event.0.as_str()).collect()
    }

    fn skipped(&self) -> String {
        self.tally.describe_skipped()
    }
}

fn try_read(file: &[u8]) -> Result<Found, FormatError> {
    let (options, mut found) = (Options::default(), Found::default());
    let mut sink = |event: &Event<'_>| found.events.push((event.key.to_owned(), event.facts));
    let (mut reader, mut sequel) = (Reader::open(Source::new(file)?, 0)?, Sequel::default());
    while let Some(chunk) = reader.next_chunk(Vec::new()) {
        let deferred = chunk.decode(&options, &mut sink);
        sequel.absorb(deferred, &options, &mut sink);
    }
    found.tally = sequel.finish(&mut sink);
    found.cut = reader.finish()?;
    assert_eq!(found.tally.read, found.tally.used + found.tally.skipped.values().sum::<u64>(), "{:?}", found.tally);
    Ok(found)
}

fn read(file: &[u8]) -> Found {
    try_read(file).unwrap()
}

/// IP packets, a millisecond apart.
fn timed(packets: impl IntoIterator<Item = Vec<u8>>) -> Vec<Timed> {
    packets.into_iter().enumerate().map(|(index, packet)| (index as f64 / 1e3, packet)).collect()
}

fn read_packets(packets: impl IntoIterator<Item = Vec<u8>>) -> Found {
    read(&pcap(RAW_IP, &timed(packets)))
}

fn client() -> SocketAddr {
    end("10.0.0.1:4000")
}

fn server() -> SocketAddr {
    end("10.0.0.53:53")
}

fn query_packet(name: &str) -> Vec<u8> {
    udp(client(), server(), &dns::query(1, name).0)
}
