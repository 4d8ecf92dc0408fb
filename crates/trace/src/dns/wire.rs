//! A cursor over a DNS message.
//!
//! The `domain` crate's views walk each name twice and refuse names over 255 bytes, which real
//! servers do receive. The tests compare this reader with it.

use ttlscope_event::push_label;

/// Sixteen times what the protocol allows. Scanners do send names of over a kilobyte.
const MAX_NAME_BYTES: usize = 4096;
/// A legal name has at most this many labels, and so no use for more pointers.
const MAX_POINTERS: usize = 127;

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    /// The message up to the end of what may be read.
    message: &'a [u8],
    position: usize,
}

/// A resource record whose data has not been looked at.
pub(super) struct Record<'a> {
    pub(super) rtype: u16,
    pub(super) raw_ttl: u32,
    pub(super) data: Cursor<'a>,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(message: &'a [u8], position: usize) -> Self {
        Self { message, position }
    }

    #[inline]
    pub(super) fn rest(&self) -> &'a [u8] {
        self.message.get(self.position..).unwrap_or_default()
    }

    #[inline]
    pub(super) fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        let bytes = self.message.get(self.position..self.position + count)?;
        self.position += count;
        Some(bytes)
    }

    #[inline]
    pub(super) fn skip_name(&mut self) -> Option<()> {
        loop {
            match *self.message.get(self.position)? {
                0 => return self.take(1).map(drop),
                length @ 1..0x40 => self.position += 1 + usize::from(length),
                0xc0.. => return self.take(2).map(drop),
                _ => return None,
            }
        }
    }

    /// Visits a name's labels, following its pointers. These must go backwards, so none can loop.
    pub(super) fn labels(&mut self, mut visit: impl FnMut(&[u8])) -> Option<()> {
        let (mut position, mut limit) = (self.position, self.position);
        let (mut pointers, mut total) = (0, 0);
        while pointers <= MAX_POINTERS && total <= MAX_NAME_BYTES {
            match *self.message.get(position)? {
                0 => return self.skip_name(),
                length @ 1..0x40 => {
                    let end = position + 1 + usize::from(length);
                    visit(self.message.get(position + 1..end)?);
                    (total, position) = (total + end - position, end);
                }
                high @ 0xc0.. => {
                    let target = usize::from(high & 0x3f) << 8 | usize::from(*self.message.get(position + 1)?);
                    position = Some(target).filter(|&target| target < limit)?;
                    (limit, pointers) = (position, pointers + 1);
                }
                _ => return None,
            }
        }
        None
    }

    /// Reads a name as a record's key.
    #[inline]
    pub(super) fn key(&mut self, key: &mut Vec<u8>) -> Option<()> {
        if self.plain_key(key).is_none() {
            key.clear();
            self.labels(|label| push_label(key, label))?;
            if key.is_empty() {
                key.push(b'.');
            }
        }
        Some(())
    }

    /// Nearly every question is uncompressed and needs no escape, so it is copied whole.
    #[inline]
    fn plain_key(&mut self, key: &mut Vec<u8>) -> Option<()> {
        let name = self.rest();
        let (mut end, mut labels) = (0, 0u8);
        while let length @ 1..0x40 = *name.get(end).filter(|_| end < 255)? {
            (end, labels) = (end + 1 + usize::from(length), labels + 1);
        }
        key.clear();
        key.extend_from_slice(name.get(1..end).filter(|_| name[end] == 0)?);
        let mut dot = usize::from(name[0]);
        while let Some(byte) = key.get_mut(dot) {
            dot += 1 + usize::from(std::mem::replace(byte, b'.'));
        }
        let mut special = 0u8;
        for byte in key.iter_mut() {
            special += u8::from(!byte.is_ascii_graphic() | (*byte == b'.') | (*byte == b'\\'));
            *byte |= u8::from(byte.is_ascii_uppercase()) << 5;
        }
        (special + 1 == labels).then(|| self.position += end + 1)
    }

    #[inline]
    pub(super) fn record(&mut self) -> Option<Record<'a>> {
        self.skip_name()?;
        let &[type_high, type_low, _, _, t0, t1, t2, t3, length_high, length_low] = self.take(10)? else { return None };
        let start = self.position;
        self.take(u16::from_be_bytes([length_high, length_low]).into())?;
        Some(Record {
            rtype: u16::from_be_bytes([type_high, type_low]),
            raw_ttl: u32::from_be_bytes([t0, t1, t2, t3]),
            data: Self { message: &self.message[..self.position], position: start },
        })
    }
}
