//! From a DNS message on the wire to an event.

use std::num::{NonZeroI32, NonZeroI64};

use domain::{
    base::{ParsedName, Rtype},
    dep::octseq::Parser,
};
use ttlscope_event::{Answer, AnswerKind, ByteCount, Facts, Kind, Phase, Qtype, Timestamp, Ttl, push_label};
use xxhash_rust::xxh3::xxh3_64_with_seed;

pub(crate) const HEADER_BYTES: usize = 12;
/// RFC 8767, section 4: a TTL with the top bit set is positive, and seven days is the advised cap.
const HIGH_BIT_TTL: u32 = 604_800;
const NOERROR: u16 = 0;
const NXDOMAIN: u16 = 3;

/// Why a payload gave no event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    TooShort,
    OtherOpcode,
    NoQuestion,
    BadQuestion,
}

impl Refusal {
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::TooShort => "malformed_dns_header",
            Self::OtherOpcode => "dns_other_opcode",
            Self::NoQuestion => "dns_no_question",
            Self::BadQuestion => "malformed_dns_question",
        }
    }
}

/// Decodes messages, reusing its buffers from one to the next.
#[derive(Default)]
pub(crate) struct MessageDecoder {
    key: Vec<u8>,
    rdata: Vec<u8>,
    digest: AnswerDigest,
}

/// A resource record whose data has not been looked at.
struct Record<'a> {
    rtype: Rtype,
    raw_ttl: u32,
    /// Positioned at the data, and ending with it.
    data: Parser<'a, [u8]>,
}

impl MessageDecoder {
    /// The key and facts of a standard query or its response. `length` is the size that the message
    /// had before any snap length cut it.
    pub(crate) fn decode(&mut self, ts: Timestamp, wire: &[u8], length: usize) -> Result<(&str, Facts), Refusal> {
        let header: &[u8; HEADER_BYTES] = wire.first_chunk().ok_or(Refusal::TooShort)?;
        let word = |index: usize| u16::from_be_bytes([header[2 * index], header[2 * index + 1]]);
        let flags = word(1);
        if flags & 0x7800 != 0 {
            return Err(Refusal::OtherOpcode);
        }
        let phase = if flags & 0x8000 == 0 { Phase::Request } else { Phase::Response };
        let mut facts = Facts::new(ts, Kind::Dns, phase);
        facts.txid = Some(word(0));
        facts.rd = Some(flags & 0x0100 != 0);
        facts.bytes = Some(ByteCount::new(length as u64));

        let mut parser = Parser::from_ref(wire);
        parser.advance(HEADER_BYTES).map_err(|_| Refusal::TooShort)?;
        let question = if word(2) == 0 { Err(Refusal::NoQuestion) } else { self.question(&mut parser) };
        facts.qtype = question.ok();
        if phase == Phase::Request {
            question?;
        } else {
            let rcode = flags & 0xf;
            facts.status = Some(rcode);
            facts.aa = Some(flags & 0x0400 != 0);
            facts.answer_kind = Some(match question {
                _ if flags & 0x0200 != 0 => AnswerKind::Truncated,
                _ if rcode != NOERROR && rcode != NXDOMAIN => AnswerKind::Error,
                Ok(qtype) => {
                    let counts = [word(2), word(3), word(4), word(5)];
                    self.answer(parser, counts, Rtype::from_int(qtype.0), &mut facts).unwrap_or(AnswerKind::Unreadable)
                }
                Err(_) => AnswerKind::Unreadable,
            });
        }
        let key = if question.is_ok() { str::from_utf8(&self.key).unwrap_or_default() } else { "" };
        Ok((key, facts))
    }

    fn question(&mut self, parser: &mut Parser<'_, [u8]>) -> Result<Qtype, Refusal> {
        let name = ParsedName::parse_ref(parser).map_err(|_| Refusal::BadQuestion)?;
        let type_and_class = parser.parse_u32_be().map_err(|_| Refusal::BadQuestion)?;
        self.key.clear();
        name.iter().filter(|label| !label.is_root()).for_each(|label| push_label(&mut self.key, label.as_slice()));
        if self.key.is_empty() {
            self.key.push(b'.');
        }
        Ok(Qtype((type_and_class >> 16) as u16))
    }

    /// Fills in the TTL and version. `None`, with `facts` untouched, if the records cannot be read.
    fn answer(
        &mut self,
        mut parser: Parser<'_, [u8]>,
        counts: [u16; 4],
        qtype: Rtype,
        facts: &mut Facts,
    ) -> Option<AnswerKind> {
        let [questions, answers, authorities, additionals] = counts;
        for _ in 1..questions {
            ParsedName::skip(&mut parser).ok()?;
            parser.advance(4).ok()?;
        }
        let mut ttl = None;
        let mut shorten = |raw: u32| {
            let seconds = if raw >> 31 == 0 { raw } else { HIGH_BIT_TTL };
            ttl = Some(ttl.map_or(seconds, |least: u32| least.min(seconds)));
        };
        let (mut has_alias, mut has_data) = (false, false);
        self.digest.clear();
        for _ in 0..answers {
            let record = next_record(&mut parser)?;
            shorten(record.raw_ttl);
            if record.rtype == Rtype::RRSIG && qtype != Rtype::RRSIG {
                continue;
            }
            let is_alias = record.rtype != qtype && [Rtype::CNAME, Rtype::DNAME].contains(&record.rtype);
            has_alias |= is_alias;
            has_data |= !is_alias;
            let rtype = record.rtype.to_int();
            self.digest.add(rtype, canonical_data(record, &mut self.rdata)?, is_alias);
        }

        let rcode = facts.status?;
        let mut kind = if has_alias { AnswerKind::Alias } else { AnswerKind::Data };
        if !has_data || rcode == NXDOMAIN {
            let (mut has_soa, mut has_ns) = (false, false);
            for _ in 0..authorities {
                let mut record = next_record(&mut parser)?;
                has_ns |= record.rtype == Rtype::NS;
                if record.rtype == Rtype::SOA {
                    has_soa = true;
                    record.data.advance(record.data.remaining().checked_sub(4)?).ok()?;
                    shorten(record.raw_ttl);
                    shorten(record.data.parse_u32_be().ok()?);
                }
            }
            if has_soa || rcode == NXDOMAIN {
                kind = AnswerKind::Negative;
            } else if !has_alias {
                if has_ns && facts.aa != Some(true) {
                    return Some(AnswerKind::Referral);
                }
                // BADVERS looks like an empty answer: its code is in the OPT record.
                let mut rest = (0..additionals).map_while(|_| next_record(&mut parser));
                if let Some(opt) = rest.find(|record| record.rtype == Rtype::OPT && record.raw_ttl >> 24 != 0) {
                    facts.status = Some((opt.raw_ttl >> 24 << 4) as u16);
                    return Some(AnswerKind::Error);
                }
                kind = AnswerKind::Negative;
            }
        }
        facts.ttl = ttl.map(Ttl::from_secs);
        facts.set_answer(self.digest.finish(rcode));
        Some(kind)
    }
}

fn next_record<'a>(parser: &mut Parser<'a, [u8]>) -> Option<Record<'a>> {
    ParsedName::skip(parser).ok()?;
    let rtype = Rtype::from_int((parser.parse_u32_be().ok()? >> 16) as u16);
    let raw_ttl = parser.parse_u32_be().ok()?;
    let length = parser.parse_u16_be().ok()?;
    Some(Record { rtype, raw_ttl, data: parser.parse_parser(length.into()).ok()? })
}

/// A record's data with its names expanded and in lower case.
fn canonical_data<'a>(mut record: Record<'a>, scratch: &'a mut Vec<u8>) -> Option<&'a [u8]> {
    let data = &mut record.data;
    let (prefix, names) = match record.rtype {
        Rtype::CNAME | Rtype::DNAME | Rtype::NS | Rtype::PTR | Rtype::MB | Rtype::MG | Rtype::MR | Rtype::NSEC => {
            (0, 1)
        }
        Rtype::SOA | Rtype::MINFO | Rtype::RP => (0, 2),
        Rtype::MX | Rtype::AFSDB | Rtype::RT | Rtype::KX | Rtype::SVCB | Rtype::HTTPS => (2, 1),
        Rtype::SRV => (6, 1),
        _ => return Some(&data.octets_ref()[data.pos()..data.len()]),
    };
    scratch.clear();
    scratch.extend_from_slice(data.peek(prefix).ok()?);
    data.advance(prefix).ok()?;
    for _ in 0..names {
        for label in &ParsedName::parse_ref(data).ok()? {
            scratch.push(label.len() as u8);
            scratch.extend(label.as_slice().iter().map(u8::to_ascii_lowercase));
        }
    }
    scratch.extend_from_slice(data.peek_all());
    Some(scratch)
}

/// Builds an answer's version from its records, whatever their order and however often each occurs.
#[derive(Default)]
pub(crate) struct AnswerDigest {
    records: Vec<u64>,
    least_member: Option<u64>,
}

impl AnswerDigest {
    pub(crate) fn clear(&mut self) {
        self.records.clear();
        self.least_member = None;
    }

    pub(crate) fn add(&mut self, rtype: u16, data: &[u8], is_alias: bool) {
        let digest = xxh3_64_with_seed(data, rtype.into());
        self.records.push(digest);
        if !is_alias {
            self.least_member = Some(self.least_member.map_or(digest, |least| least.min(digest)));
        }
    }

    pub(crate) fn finish(&mut self, status: u16) -> Answer {
        self.records.sort_unstable();
        self.records.dedup();
        let start = xxh3_64_with_seed(&[], status.into());
        let digest = self.records.iter().fold(start, |digest, record| xxh3_64_with_seed(&record.to_le_bytes(), digest));
        Answer {
            version: NonZeroI64::new(digest as i64).unwrap_or(NonZeroI64::MAX),
            member: self.least_member.map(|least| NonZeroI32::new(least as i32).unwrap_or(NonZeroI32::MAX)),
        }
    }
}
