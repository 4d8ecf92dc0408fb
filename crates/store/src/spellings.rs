//! The text of the hosts, types and statuses of one row group, formatted and numbered once.

use std::{
    fmt::{Display, Write},
    net::Ipv6Addr,
};

use foldhash::HashMap;
use ttlscope_event::{Kind, Qtype, rcode_name};

use crate::{batch::PackedHost, columns::Numbered};

/// Stands for a value that is absent.
pub(crate) const ABSENT: u32 = u32::MAX;

#[derive(Default)]
struct Texts {
    text: String,
    /// Where each one ends.
    ends: Vec<u32>,
}

impl Texts {
    /// Every row group spells its clients anew, and the formatter is slow at it.
    fn add_address(&mut self, octets: [u8; 4]) -> u32 {
        for octet in octets {
            let digits = [octet / 100, octet / 10 % 10, octet % 10].map(|digit| char::from(b'0' + digit));
            digits[usize::from(octet < 100) + usize::from(octet < 10)..]
                .iter()
                .for_each(|&digit| self.text.push(digit));
            self.text.push('.');
        }
        self.text.pop();
        self.add("")
    }

    fn add(&mut self, value: impl Display) -> u32 {
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{value}");
        self.ends.push(self.text.len() as u32);
        self.ends.len() as u32 - 1
    }
}

#[derive(Default)]
pub(crate) struct Spellings<'a> {
    texts: Texts,
    /// Apart from the other hosts, since a small key keeps the table in the cache.
    addresses: HashMap<u32, u32>,
    hosts: HashMap<PackedHost<'a>, u32>,
    /// A response repeats its request's hosts, so the last client and server are tried first.
    last_addresses: [Option<([u8; 4], u32)>; 2],
    /// By code: types, DNS response codes, other statuses.
    codes: [Vec<u32>; 3],
}

impl<'a> Spellings<'a> {
    #[inline(always)]
    pub(crate) fn get(&self, number: u32) -> Option<Numbered<'_>> {
        (number != ABSENT).then_some(Numbered { number, texts: &self.texts.text, ends: &self.texts.ends })
    }

    /// `role` is 0 for a client and 1 for a server.
    #[inline(always)]
    pub(crate) fn host(&mut self, host: PackedHost<'a>, role: usize) -> u32 {
        let texts = &mut self.texts;
        match host {
            PackedHost::None => ABSENT,
            PackedHost::V4(octets) => match self.last_addresses[role] {
                Some((last, number)) if last == octets => number,
                _ => {
                    let known = self.addresses.entry(u32::from_ne_bytes(octets));
                    let number = *known.or_insert_with(|| texts.add_address(octets));
                    self.last_addresses[role] = Some((octets, number));
                    number
                }
            },
            PackedHost::V6(octets) => {
                let spell = || texts.add(Ipv6Addr::from(<[u8; 16]>::try_from(octets).unwrap_or_default()));
                *self.hosts.entry(host).or_insert_with(spell)
            }
            PackedHost::Name(name) => {
                *self.hosts.entry(host).or_insert_with(|| texts.add(String::from_utf8_lossy(name)))
            }
        }
    }

    #[inline(always)]
    fn code(&mut self, table: usize, code: u16, spell: impl FnOnce(&mut Texts) -> u32) -> u32 {
        let (numbers, code) = (&mut self.codes[table], usize::from(code));
        if numbers.get(code).is_none_or(|&number| number == ABSENT) {
            numbers.resize(numbers.len().max(code + 1), ABSENT);
            numbers[code] = spell(&mut self.texts);
        }
        numbers[code]
    }

    #[inline(always)]
    pub(crate) fn qtype(&mut self, qtype: Option<Qtype>) -> u32 {
        qtype.map_or(ABSENT, |qtype| self.code(0, qtype.0, |texts| texts.add(qtype)))
    }

    #[inline(always)]
    pub(crate) fn status(&mut self, kind: Kind, status: Option<u16>) -> u32 {
        status.map_or(ABSENT, |status| match rcode_name(status).filter(|_| kind == Kind::Dns) {
            Some(name) => self.code(1, status, |texts| texts.add(name)),
            None => self.code(2, status, |texts| texts.add(status)),
        })
    }
}
