//! Cache replay. Internal: it carries no promise of stability.
//!
//! A [`Slot`] is one record's place in a cache. Times are whole microseconds, so that a request at
//! exactly the TTL is decided the same way on every machine.

mod ages;
mod slot;

pub use ages::Ages;
pub use slot::{Outcome, Slot};
