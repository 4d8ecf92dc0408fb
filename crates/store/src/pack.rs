//! [`Facts`] as a few bytes, for events that wait in memory or on disk. A field that is absent takes none.

use std::num::{NonZeroI32, NonZeroI64};

use ttlscope_event::{ByteCount, Facts, Kind, Phase, Qtype, Timestamp, Ttl, Word};

/// The most that [`pack`] writes.
pub(crate) const MAX_PACKED_BYTES: usize = 48;

const HAS_QTYPE: u32 = 1 << 16;
const HAS_TXID: u32 = 1 << 17;
const HAS_STATUS: u32 = 1 << 18;
const HAS_ANSWER: u32 = 1 << 19;
const HAS_SMALL_SIZE: u32 = 1 << 20;
const HAS_LARGE_SIZE: u32 = 1 << 21;

/// Reads fixed-size fields from the front of a slice. Past the end they are zero.
pub(crate) struct Unpacker<'a>(pub(crate) &'a [u8]);

impl<'a> Unpacker<'a> {
    #[inline(always)]
    pub(crate) fn array<const N: usize>(&mut self) -> [u8; N] {
        let (field, rest) = self.0.split_first_chunk().unwrap_or((&[0; N], &[]));
        self.0 = rest;
        *field
    }

    #[inline(always)]
    pub(crate) fn bytes(&mut self, count: usize) -> &'a [u8] {
        let (field, rest) = self.0.split_at(count.min(self.0.len()));
        self.0 = rest;
        field
    }

    #[inline(always)]
    fn short_if(&mut self, is_there: bool) -> Option<u16> {
        is_there.then(|| u16::from_le_bytes(self.array()))
    }

    #[inline(always)]
    pub(crate) fn facts(&mut self) -> Facts {
        fn word<T: Word>(bits: u32) -> Option<T> {
            T::ALL.get((bits as usize).wrapping_sub(1)).copied()
        }
        let ts = Timestamp::from_micros(i64::from_le_bytes(self.array())).unwrap_or_default();
        let flags = u32::from_le_bytes(self.array());
        let flag = |shift: u32| (flags >> shift & 2 != 0).then_some(flags >> shift & 1 != 0);
        let mut facts = Facts {
            side: word(flags >> 24 & 7),
            answer_kind: word(flags >> 5 & 7),
            cache_status: word(flags >> 8 & 7),
            no_cache: flag(3),
            rd: flag(11),
            aa: flag(13),
            qtype: self.short_if(flags & HAS_QTYPE != 0).map(Qtype),
            txid: self.short_if(flags & HAS_TXID != 0),
            status: self.short_if(flags & HAS_STATUS != 0),
            bytes: self.short_if(flags & HAS_SMALL_SIZE != 0).map(|size| ByteCount::new(size.into())),
            ..Facts::new(ts, Kind::ALL[flags as usize & 3], Phase::ALL[flags as usize >> 2 & 1])
        };
        if flags & HAS_LARGE_SIZE != 0 {
            facts.bytes = Some(ByteCount::new(u64::from_le_bytes(self.array())));
        }
        if flags & HAS_ANSWER != 0 {
            facts.ttl = Ttl::from_micros(i64::from_le_bytes(self.array()));
            facts.version = NonZeroI64::new(i64::from_le_bytes(self.array()));
            facts.member = NonZeroI32::new(i32::from_le_bytes(self.array()));
        }
        facts
    }
}

/// Writes `facts` to the front of `out`, and returns the length.
#[inline(always)]
pub(crate) fn pack(facts: &Facts, out: &mut [u8; MAX_PACKED_BYTES]) -> usize {
    let flag = |value: Option<bool>| value.map_or(0, |value| 2 | u32::from(value));
    let mut flags = facts.kind as u32
        | (facts.phase as u32) << 2
        | facts.side.map_or(0, |side| side as u32 + 1) << 24
        | flag(facts.no_cache) << 3
        | facts.answer_kind.map_or(0, |kind| kind as u32 + 1) << 5
        | facts.cache_status.map_or(0, |status| status as u32 + 1) << 8
        | flag(facts.rd) << 11
        | flag(facts.aa) << 13;
    let mut length = 12;
    let mut put = |flag: u32, bytes: &[u8]| {
        out[length..length + bytes.len()].copy_from_slice(bytes);
        (flags, length) = (flags | flag, length + bytes.len());
    };
    facts.qtype.inspect(|qtype| put(HAS_QTYPE, &qtype.0.to_le_bytes()));
    facts.txid.inspect(|txid| put(HAS_TXID, &txid.to_le_bytes()));
    facts.status.inspect(|status| put(HAS_STATUS, &status.to_le_bytes()));
    facts.bytes.inspect(|size| match u16::try_from(size.get()) {
        Ok(small) => put(HAS_SMALL_SIZE, &small.to_le_bytes()),
        Err(_) => put(HAS_LARGE_SIZE, &size.get().to_le_bytes()),
    });
    if facts.ttl.is_some() || facts.version.is_some() || facts.member.is_some() {
        put(HAS_ANSWER, &facts.ttl.map_or(-1, Ttl::micros).to_le_bytes());
        put(HAS_ANSWER, &facts.version.map_or(0, NonZeroI64::get).to_le_bytes());
        put(HAS_ANSWER, &facts.member.map_or(0, NonZeroI32::get).to_le_bytes());
    }
    out[..8].copy_from_slice(&facts.ts.micros().to_le_bytes());
    out[8..12].copy_from_slice(&flags.to_le_bytes());
    length
}

#[cfg(test)]
mod tests {
    use ttlscope_event::{AnswerKind, CacheStatus, Side};

    use super::*;

    #[test]
    fn every_field_survives() {
        let bare = Facts::new(Timestamp::MIN, Kind::Dns, Phase::Request);
        let full = Facts {
            qtype: Some(Qtype(65_535)),
            side: Side::ALL.last().copied(),
            ttl: Some(Ttl::from_secs(0)),
            status: Some(0),
            version: NonZeroI64::new(-1),
            member: NonZeroI32::new(-2),
            answer_kind: AnswerKind::ALL.last().copied(),
            bytes: Some(ByteCount::new(1 << 40)),
            cache_status: CacheStatus::ALL.last().copied(),
            no_cache: Some(true),
            rd: Some(false),
            aa: Some(true),
            txid: Some(7),
            ..Facts::new(Timestamp::MAX, Kind::ALL[Kind::ALL.len() - 1], Phase::Response)
        };
        for facts in [bare, full, Facts { ttl: None, bytes: Some(ByteCount::new(9)), ..full }] {
            let mut bytes = [0; MAX_PACKED_BYTES];
            let length = pack(&facts, &mut bytes);
            let mut unpacker = Unpacker(&bytes[..length]);
            assert_eq!((unpacker.facts(), unpacker.0), (facts, &[][..]));
        }
    }
}
