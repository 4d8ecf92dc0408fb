//! The stages that join ttlscope's readers, dataset and models. Internal: it carries no promise of
//! stability.
//!
//! [`ingest`] adds inputs to a dataset, and [`analyze`] rewrites its derived tables and returns the
//! [`Summary`], from which [`report`] makes the page. [`simulate`] and [`network`] replay its requests
//! through other caches, and [`synth`] makes up traffic.
//! All work within [`Resources`], and tell a [`Progress`] how far they are.
//! Nothing here writes to the terminal.

mod analyze;
mod error;
mod ingest;
mod network;
mod report;
mod settings;
mod simulate;
mod synth;
mod time_order;
mod upkeep;
mod workers;

pub use analyze::{AnalyzeOptions, CURVE_TTLS, KindSummary, Summary, analyze};
pub use error::Error;
pub use ingest::{IngestOptions, IngestReport, Problem, Pseudonyms, ingest};
pub use network::{
    CacheResult, Figures, NetworkOptions, NetworkResult, ProxyMeasures, Topology, network, network_on_dataset,
};
pub use report::{kind_names, report};
pub use settings::{TtlTable, point_at, read_text};
pub use simulate::{Simulation, simulate};
pub use synth::{Scenario, TraceFormat, Truth, scenario_like, synth};
pub use upkeep::{Rewritten, Status, compact, prune, status};
pub use workers::{Progress, Resources};
