//! Packets and captures with known truth, for tests, benchmarks and the sample data.
//!
//! The simulations use none of ttlscope's own readers, distributions or cache engine, so they can
//! be used to check them.

pub mod accuracy;
pub mod capture;
pub mod cycles;
pub mod dns;
pub mod packet;
pub mod probing;
pub mod resolver;
pub mod server;
