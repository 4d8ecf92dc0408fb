//! One function per command.

mod dataset;
mod model;
mod summary;

pub use self::{
    dataset::{analyze, ingest, run},
    model::model,
};

/// How a command ended, if it came to an end. The values are exit codes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    /// No input could be read. Each has had its message.
    Failed = 1,
    /// Part of the input was unreadable.
    Partial = 3,
}

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The call was wrong.
    #[error("{0}")]
    Usage(String),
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
