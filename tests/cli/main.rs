//! Drives the real binary.

mod advice;
mod bad_input;
mod corpus;
mod corpus_logs;
mod crashes;
mod docs;
mod jobs;
mod model;
mod once;
mod shapes;
mod stability;
mod support;
mod upkeep;
