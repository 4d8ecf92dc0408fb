//! Why a stage could not finish.

/// A failure of a whole command. A bad input file is not one: see [`Problem`](crate::Problem).
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The dataset could not be read or written.
    #[error(transparent)]
    Store(#[from] ttlscope_store::Error),
    /// A resolver or its file of probes could not be used.
    #[error(transparent)]
    Probe(#[from] ttlscope_probe::Error),
    /// There is nothing to work on.
    #[error("{dataset}: nothing to analyze: {why}")]
    Empty {
        /// The dataset's folder.
        dataset: String,
        /// What the inputs held instead.
        why: String,
    },
    /// There are no derived tables.
    #[error("{0}: it has not been analyzed; run `ttlscope analyze` first")]
    NotAnalyzed(String),
    /// The shards do not make one analysis.
    #[error("{dataset}: cannot merge the shards: {problem}")]
    Shards {
        /// The dataset's folder.
        dataset: String,
        /// Which are wrong, and how.
        problem: String,
    },
    /// Something that must be held whole does not fit.
    #[error("{0} need more than the memory budget; raise --memory")]
    OverBudget(&'static str),
    /// The page could not be made.
    #[error("cannot make the report: {0}")]
    Page(String),
    /// A file that the user named is wrong. The message points at the place.
    #[error("{0}")]
    Settings(String),
    /// The clients would be written in two ways.
    #[error("{dataset}: {problem}")]
    Pseudonyms {
        /// The dataset's folder.
        dataset: String,
        /// How the call differs from the earlier ones.
        problem: &'static str,
    },
    /// Another process committed the same content first, and it cannot be read again.
    #[error(
        "another run changed the same content meanwhile; what was not yet committed was dropped, so run this again"
    )]
    Overtaken,
}
