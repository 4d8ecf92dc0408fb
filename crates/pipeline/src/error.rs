//! Why a stage could not finish.

/// A failure of a whole command. A bad input file is not one: see [`Problem`](crate::Problem).
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The dataset could not be read or written.
    #[error(transparent)]
    Store(#[from] ttlscope_store::Error),
    /// There is nothing to work on.
    #[error("{dataset}: nothing to analyze: {why}")]
    Empty {
        /// The dataset's folder.
        dataset: String,
        /// What the inputs held instead.
        why: String,
    },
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
