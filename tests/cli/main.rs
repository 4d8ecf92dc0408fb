//! Drives the real binary.

mod advice;
mod bad_input;
mod corpus;
mod docs;
mod model;
mod shapes;
mod stability;
mod support;
