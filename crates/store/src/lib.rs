//! The dataset on disk: its schemas, its commits, and reading it by bucket. Internal: it carries no
//! promise of stability, but the files that it writes do.
//!
//! Events are gathered in [`Batch`]es, written as a segment through a [`SegmentWriter`], and become
//! part of a [`Dataset`] by a commit that also records their inputs in the [`Manifest`]. A
//! [`Snapshot`] reads them back, a range of buckets at a time, as one [`Timeline`] per record.
//! Derived tables are declared in [`tables`] and written through a [`TableWriter`].
//!
//! Every access to the dataset's files goes through the private module `files`.

mod arrays;
mod batch;
mod bucket;
mod columns;
mod dataset;
mod error;
mod files;
mod foreign;
mod manifest;
mod pack;
mod pages;
mod results;
mod segment;
mod snapshot;
mod spellings;
mod spill;
mod table;
pub mod tables;
mod timelines;

pub use batch::{Batch, BatchBuilder};
pub use bucket::{BUCKETS, bucket_of};
pub use columns::{Column, Columns, Label, Table};
pub use dataset::{Dataset, TableFiles};
pub use error::Error;
pub use files::{Staged, Workspace};
pub use foreign::ParquetAsCsv;
pub use manifest::{FORMAT_VERSION, FileStamp, Manifest, Piece, SeenFile, Segment};
pub use results::ResultRow;
pub use segment::{SegmentPlan, SegmentWriter, StagedSegment};
pub use snapshot::Snapshot;
pub use spill::Spill;
pub use table::{Encoder, RowGroup, RowGroupBuilder, TableWriter};
pub use timelines::{HostId, RecordId, Row, Timeline, Timelines};
