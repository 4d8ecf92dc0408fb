//! One function per command.

mod dataset;
mod model;
mod summary;
mod upkeep;

pub use self::{
    dataset::{analyze, ingest, run},
    model::model,
    upkeep::{compact, prune, status},
};

/// How a command ended, if it came to an end. The values are exit codes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    /// It failed, and has already said why.
    Failed = 1,
    /// Part of the input was unreadable.
    Partial = 3,
}

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The call was wrong.
    #[error("{0}")]
    Usage(String),
    /// A file that a flag names cannot be used.
    #[error("{0}")]
    File(String),
    #[error(transparent)]
    Pipeline(#[from] ttlscope_pipeline::Error),
    #[error("cannot write the result: {0}")]
    Output(std::io::Error),
}

impl From<ttlscope_model::Error> for Failure {
    fn from(error: ttlscope_model::Error) -> Self {
        Self::Usage(error.to_string())
    }
}

pub type Outcome = Result<Status, Failure>;
