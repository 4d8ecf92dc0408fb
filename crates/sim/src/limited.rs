//! A cache with room for only some of the records.

use foldhash::HashMap;

use crate::{Dice, Slot};

const NONE: u32 = u32::MAX;
const UNUSED: u32 = NONE - 1;

/// Which entry makes room for a new one. Whether it has expired plays no part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Eviction {
    /// The one that was requested longest ago.
    Lru,
    /// The one that came in first.
    Fifo,
    /// Any.
    Random,
}

/// The limit on what a cache holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capacity {
    /// Which entry goes.
    pub eviction: Eviction,
    /// The limit.
    pub limit: u64,
    /// It counts bytes, not entries.
    pub is_bytes: bool,
}

struct Entry {
    id: u64,
    slot: Slot,
    bytes: u64,
    /// Towards the entry that goes last, and the one that goes first.
    newer: u32,
    older: u32,
}

/// The slots of a cache with a [`Capacity`]. No two share a cache line, since each may have a thread of its own.
#[repr(align(128))]
pub struct Limited {
    capacity: Capacity,
    places: HashMap<u64, u32>,
    entries: Vec<Entry>,
    /// Places in `entries` that are not in use.
    free: Vec<u32>,
    newest: u32,
    oldest: u32,
    used: u64,
    stored_bytes: u64,
    dice: Dice,
}

impl Limited {
    /// An empty cache.
    pub fn new(capacity: Capacity) -> Self {
        Self {
            capacity,
            places: HashMap::default(),
            entries: Vec::new(),
            free: Vec::new(),
            newest: NONE,
            oldest: NONE,
            used: 0,
            stored_bytes: 0,
            dice: Dice::new(0, 0),
        }
    }

    /// The memory that it holds.
    pub fn memory_bytes(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>() + self.places.capacity() * 20
    }

    /// The size of all that it holds, expired or not.
    pub(crate) fn stored_bytes(&self) -> u64 {
        self.stored_bytes
    }

    /// The slot of record `id`, without counting as a use.
    #[inline]
    pub(crate) fn peek(&self, id: u64) -> Slot {
        self.places.get(&id).map_or_else(Slot::default, |&place| self.entries[place as usize].slot)
    }

    fn size(&self, bytes: u64) -> u64 {
        if self.capacity.is_bytes { bytes } else { 1 }
    }

    /// Lets `serve` use the slot of record `id`, which is empty if the cache does not hold it. `serve`
    /// says whether it fetched a copy, of `bytes`. Each slot that is then dropped goes to `evicted`
    /// with its size, as does a copy that is larger than the whole cache.
    #[inline(always)]
    pub fn request(
        &mut self,
        id: u64,
        bytes: u64,
        serve: impl FnOnce(&mut Slot, u64) -> bool,
        mut evicted: impl FnMut(Slot, u64),
    ) {
        let Some(&place) = self.places.get(&id) else {
            let mut slot = Slot::default();
            if serve(&mut slot, 0) && !slot.is_empty() {
                self.insert(id, slot, bytes, &mut evicted);
            }
            return;
        };
        let entry = &mut self.entries[place as usize];
        let (has_fetched, held) = (serve(&mut entry.slot, entry.bytes), entry.bytes);
        if has_fetched && self.size(bytes) != self.size(held) {
            let (slot, _) = self.remove(place);
            return self.insert(id, slot, bytes, &mut evicted);
        }
        if has_fetched {
            self.entries[place as usize].bytes = bytes;
            self.stored_bytes = self.stored_bytes.wrapping_add(bytes).wrapping_sub(held);
        }
        if self.capacity.eviction == Eviction::Lru && place != self.newest {
            self.unlink(place);
            self.link(place);
        }
    }

    #[inline]
    fn insert(&mut self, id: u64, slot: Slot, bytes: u64, evicted: &mut impl FnMut(Slot, u64)) {
        if self.size(bytes) > self.capacity.limit {
            return evicted(slot, bytes);
        }
        while self.size(bytes) > self.capacity.limit - self.used {
            let victim = if self.capacity.eviction == Eviction::Random { self.any_entry() } else { self.oldest };
            let (slot, bytes) = self.remove(victim);
            evicted(slot, bytes);
        }
        let (place, entry) =
            (self.free.pop().unwrap_or(self.entries.len() as u32), Entry { id, slot, bytes, newer: NONE, older: NONE });
        match self.entries.get_mut(place as usize) {
            Some(unused) => *unused = entry,
            None => self.entries.push(entry),
        }
        self.used += self.size(bytes);
        self.stored_bytes = self.stored_bytes.wrapping_add(bytes);
        self.places.insert(id, place);
        self.link(place);
    }

    fn any_entry(&mut self) -> u32 {
        loop {
            let place = self.dice.below(self.entries.len());
            if self.entries[place].older != UNUSED {
                return place as u32;
            }
        }
    }

    /// The entry's slot and its bytes.
    #[inline]
    fn remove(&mut self, place: u32) -> (Slot, u64) {
        self.unlink(place);
        let Entry { id, slot, bytes, .. } = self.entries[place as usize];
        self.entries[place as usize].older = UNUSED;
        self.free.push(place);
        self.places.remove(&id);
        self.used -= self.size(bytes);
        self.stored_bytes = self.stored_bytes.wrapping_sub(bytes);
        (slot, bytes)
    }

    #[inline]
    fn join(&mut self, newer: u32, older: u32) {
        *self.entries.get_mut(newer as usize).map_or(&mut self.newest, |entry| &mut entry.older) = older;
        *self.entries.get_mut(older as usize).map_or(&mut self.oldest, |entry| &mut entry.newer) = newer;
    }

    #[inline]
    fn unlink(&mut self, place: u32) {
        let Entry { newer, older, .. } = self.entries[place as usize];
        self.join(newer, older);
    }

    #[inline]
    fn link(&mut self, place: u32) {
        self.join(place, self.newest);
        self.join(NONE, place);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Outcome;

    /// Each request is a record and its size. Capital letters in the result are hits.
    fn timeline(eviction: Eviction, limit: u64, is_bytes: bool, requests: &[(char, u64)]) -> String {
        let mut cache = Limited::new(Capacity { eviction, limit, is_bytes });
        let letter = |&(record, bytes): &(char, u64)| {
            let mut is_miss = false;
            cache.request(
                record.into(),
                bytes,
                |slot, _| (is_miss = slot.request(0, 9) == Outcome::Miss, is_miss).1,
                |_, _| {},
            );
            if is_miss { record } else { record.to_ascii_uppercase() }
        };
        requests.iter().map(letter).collect()
    }

    #[test]
    fn timelines_worked_by_hand() {
        let requests: Vec<_> = "abacab".chars().map(|record| (record, 1)).collect();
        assert_eq!(timeline(Eviction::Lru, 2, false, &requests), "abAcAb");
        assert_eq!(timeline(Eviction::Fifo, 2, false, &requests), "abAcab");
        // c pushes out both a and b; z never fits, and pushes out nothing.
        assert_eq!(
            timeline(
                Eviction::Lru,
                10,
                true,
                &[('a', 4), ('b', 4), ('c', 7), ('z', 11), ('c', 7), ('b', 4), ('z', 11)]
            ),
            "abczCbz"
        );
    }

    #[test]
    fn under_uniform_requests_a_random_cache_hits_by_its_share_of_the_records() {
        let mut dice = Dice::new(1, 1);
        let requests: Vec<_> = (0..50_000).map(|_| (char::from(b'a' + dice.below(20) as u8), 1)).collect();
        let hits = timeline(Eviction::Random, 5, false, &requests).chars().filter(char::is_ascii_uppercase).count();
        assert!((12_000..13_000).contains(&hits), "{hits}");
    }
}
