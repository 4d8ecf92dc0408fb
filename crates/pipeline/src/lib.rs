//! The stages that join ttlscope's readers, dataset and models. Internal: it carries no promise of
//! stability.
//!
//! [`ingest`] adds inputs to a dataset, and [`analyze`] rewrites its derived tables and returns the
//! [`Summary`]. Both work within [`Resources`], and tell a [`Progress`] how far they are. Nothing
//! here writes to the terminal.

mod analyze;
mod error;
mod ingest;
mod upkeep;
mod workers;

pub use analyze::{AnalyzeOptions, CURVE_TTLS, KindSummary, Summary, analyze};
pub use error::Error;
pub use ingest::{IngestOptions, IngestReport, Problem, Pseudonyms, ingest};
pub use upkeep::{Rewritten, Status, compact, prune, status};
pub use workers::{Progress, Resources};
