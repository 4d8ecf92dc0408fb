//! Measures a cache from outside, with queries that it must answer from what it holds (Xiao, Li, Cline
//! and Loguinov, section 5). Internal: it carries no promise of stability.
//!
//! [`collect`] follows a [`Plan`], and appends each probe to a file. A [`Recording`] is that file read
//! back. For each of its names, the probes are grouped into the copies that they saw, and
//! [`estimate`] makes an [`Estimate`] from those.

mod collect;
mod copies;
mod error;
mod estimate;
mod file;
mod rounding;
mod spoiling;

pub use collect::{Collected, Forecast, Name, Plan, collect};
pub use error::Error;
pub use estimate::{Estimate, Flag, Method, estimate};
pub use file::{Recording, Series};
pub use rounding::{Rounding, RoundingSource};
