//! Turns the bytes of a capture into events. Internal: it carries no promise of stability.
//!
//! The work is cut into three steps, so that the costly one can run on many threads:
//!
//! 1. A [`Reader`] takes a decompressed [`Source`] and cuts it into [`Chunk`]s of whole packets.
//! 2. [`Chunk::decode`] needs no state. It emits what each packet gives by itself, and sets aside
//!    the packets that depend on others as [`Deferred`].
//! 3. One [`Sequel`] per input takes the deferred packets in file order and emits the rest.

mod capture;
mod dns;
mod error;
mod reader;
mod source;
#[cfg(test)]
mod tests;

pub use error::{Cut, FormatError};
pub use reader::{Chunk, Deferred, Options, Reader, Sequel};
pub use source::Source;
