//! One record's place in a cache.

/// What a request found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// A copy that was fetched `age` microseconds ago.
    Hit {
        /// Microseconds since the fetch.
        age: i64,
    },
    /// No usable copy, so one was fetched.
    Miss,
}

/// An ideal cache: it hits while the age is at most the TTL, and a hit does not restart the timer.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    fetched: i64,
    expires: i64,
}

impl Default for Slot {
    fn default() -> Self {
        Self { fetched: i64::MIN, expires: i64::MIN }
    }
}

impl Slot {
    /// Serves a request at `now`. After a miss the copy is kept for `ttl`; a TTL of zero forbids that.
    #[inline]
    pub fn request(&mut self, now: i64, ttl: i64) -> Outcome {
        if now <= self.expires {
            return Outcome::Hit { age: now - self.fetched };
        }
        *self = Self { fetched: now, expires: if ttl > 0 { now.saturating_add(ttl) } else { i64::MIN } };
        Outcome::Miss
    }
}

#[cfg(test)]
mod tests {
    use super::{Outcome::*, *};

    #[test]
    fn a_hit_does_not_restart_the_timer() {
        let mut slot = Slot::default();
        let outcomes = [0, 6, 10, 11, 21].map(|now| slot.request(now, 10));
        assert_eq!(outcomes, [Miss, Hit { age: 6 }, Hit { age: 10 }, Miss, Hit { age: 10 }]);
    }

    #[test]
    fn a_ttl_of_zero_is_never_kept() {
        let mut slot = Slot::default();
        assert_eq!([5, 5].map(|now| slot.request(now, 0)), [Miss, Miss]);
    }
}
