//! Packet captures: framing, the headers of each packet, and reassembly.

mod capped;
mod fragments;
mod framing;
mod layers;
mod reassembler;
mod stream;

use std::{net::IpAddr, ops::Range};

use ttlscope_event::{AnswerKind, Event, EventSink, Host, Phase, Tally, Timestamp};

use self::layers::{Content, Fragment, Segment};
pub(crate) use self::{
    framing::{Framer, Packet, is_capture},
    reassembler::Reassembler,
};
use crate::{Options, dns::MessageDecoder};

/// The packets of one chunk that depend on other packets, and the account of all the others.
#[derive(Default)]
pub(crate) struct Deferred {
    tally: Tally,
    payloads: Vec<u8>,
    packets: Vec<(Timestamp, Dependent, Range<usize>)>,
}

enum Dependent {
    Fragment(Fragment),
    Segment(Segment),
}

/// The source and destination of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Addresses {
    source: IpAddr,
    destination: IpAddr,
}

pub(crate) fn decode(bytes: &[u8], packets: &[Packet], options: &Options, sink: &mut impl EventSink) -> Deferred {
    let mut deferred = Deferred::default();
    let mut decoder = MessageDecoder::default();
    let tally = &mut deferred.tally;
    tally.read = packets.len() as u64;
    for packet in packets {
        let Some(ts) = packet.ts else {
            tally.skip("malformed_timestamp", 1);
            continue;
        };
        tally.note_if(packet.untimed, "packets_without_timestamp");
        let (dependent, payload) = match layers::from_link(packet.link_type, &bytes[packet.range()], options) {
            Ok((Content::Datagram { addresses, length }, payload)) => {
                let message = Message { ts, addresses, wire: payload, length };
                let outcome = message.emit(&mut decoder, tally, sink);
                tally.settle(outcome, 1);
                continue;
            }
            Ok((Content::Fragment(fragment), payload)) => (Dependent::Fragment(fragment), payload),
            Ok((Content::Segment(segment), payload)) => (Dependent::Segment(segment), payload),
            Err(reason) => {
                tally.skip(reason, 1);
                continue;
            }
        };
        let start = deferred.payloads.len();
        deferred.payloads.extend_from_slice(payload);
        deferred.packets.push((ts, dependent, start..deferred.payloads.len()));
    }
    deferred
}

/// A DNS message as it came out of UDP or TCP.
struct Message<'a> {
    ts: Timestamp,
    addresses: Addresses,
    wire: &'a [u8],
    /// The size before any snap length cut it.
    length: usize,
}

impl Message<'_> {
    #[inline(always)]
    fn emit(
        &self,
        decoder: &mut MessageDecoder,
        tally: &mut Tally,
        sink: &mut impl EventSink,
    ) -> Result<(), &'static str> {
        let (key, facts) = decoder.decode(self.ts, self.wire, self.length).map_err(|refusal| refusal.reason())?;
        tally.note_if(facts.answer_kind == Some(AnswerKind::Unreadable), "responses_with_unreadable_records");
        let Addresses { source, destination } = self.addresses;
        let (client, server) =
            if facts.phase == Phase::Request { (source, destination) } else { (destination, source) };
        sink.push(&Event { key, client: Some(Host::Ip(client)), server: Some(Host::Ip(server)), facts });
        Ok(())
    }
}
