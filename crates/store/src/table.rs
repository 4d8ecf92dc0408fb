//! Writes a Parquet file whose row groups are encoded on many threads.

use std::{fs::File, marker::PhantomData, path::PathBuf, sync::Arc};

use arrow_schema::{Schema, SchemaRef};
use parquet::{
    arrow::{
        ArrowWriter,
        arrow_writer::{
            ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, ArrowWriterOptions, compute_leaves,
        },
    },
    basic::{Compression, ZstdLevel},
    errors::ParquetError,
    file::{
        metadata::KeyValue,
        properties::{EnabledStatistics, WriterProperties},
        writer::SerializedFileWriter,
    },
};

use crate::{Error, Staged, Table, Workspace, error::At};

/// Rows are encoded in runs that fit a core's cache.
const RUN_ROWS: usize = 4096;
/// Columns in which values hardly repeat: a dictionary would only cost time.
const PLAIN_COLUMNS: [&str; 6] = ["ts", "gap", "txid", "version", "answer_member", "occupancy"];

/// The file of a table, being written.
pub struct TableWriter<T> {
    writer: SerializedFileWriter<File>,
    encoder: Encoder<T>,
    staged: Staged,
}

/// Makes row groups for one [`TableWriter`], on any thread.
pub struct Encoder<T> {
    factory: Arc<ArrowRowGroupWriterFactory>,
    schema: SchemaRef,
    path: PathBuf,
    table: PhantomData<fn(T)>,
}

/// A row group being encoded.
pub struct RowGroupBuilder<T> {
    encoder: Encoder<T>,
    writers: Vec<ArrowColumnWriter>,
    run: T,
    rows: usize,
    failure: Option<ParquetError>,
}

/// An encoded row group.
pub struct RowGroup(Vec<ArrowColumnChunk>);

impl<T: Table> TableWriter<T> {
    /// Starts a file in `workspace`.
    pub fn create(workspace: &Workspace) -> Result<Self, Error> {
        let (staged, file) = workspace.create()?;
        let path = workspace.path(&staged);
        let schema = Arc::new(Schema::new(T::columns().into_iter().map(|column| column.field).collect::<Vec<_>>()));
        let properties = WriterProperties::builder()
            .set_compression(Compression::ZSTD(ZstdLevel::default()))
            .set_write_batch_size(RUN_ROWS)
            // Rows are in hash order, so only times have a range worth recording.
            .set_statistics_enabled(EnabledStatistics::None)
            .set_column_statistics_enabled("ts".into(), EnabledStatistics::Chunk)
            .set_offset_index_disabled(true)
            .set_dictionary_page_size_limit(8 << 20);
        let properties =
            PLAIN_COLUMNS.iter().fold(properties, |all, &name| all.set_column_dictionary_enabled(name.into(), false));
        let options = ArrowWriterOptions::new().with_properties(properties.build()).with_skip_arrow_metadata(true);
        let writer = ArrowWriter::try_new_with_options(file, schema.clone(), options).at(&path)?;
        let (writer, factory) = writer.into_serialized_writer().at(&path)?;
        Ok(Self { writer, encoder: Encoder { factory: Arc::new(factory), schema, path, table: PhantomData }, staged })
    }

    /// Writes a whole small table.
    pub fn write_all<'a>(workspace: &Workspace, rows: impl IntoIterator<Item = T::Row<'a>>) -> Result<Staged, Error> {
        let mut writer = Self::create(workspace)?;
        let mut group = writer.encoder().row_group();
        rows.into_iter().for_each(|row| group.push(&row));
        writer.append(group.finish()?)?;
        writer.finish()
    }

    /// The maker of this file's row groups.
    pub fn encoder(&self) -> Encoder<T> {
        self.encoder.clone()
    }

    /// Adds a row group to the file.
    pub fn append(&mut self, group: RowGroup) -> Result<(), Error> {
        if group.0.is_empty() {
            return Ok(());
        }
        let path = &self.encoder.path;
        let mut writer = self.writer.next_row_group().at(path)?;
        group.0.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut writer)).at(path)?;
        writer.close().map(drop).at(path)
    }

    pub(crate) fn annotate(&mut self, key: &str, value: String) {
        self.writer.append_key_value_metadata(KeyValue::new(key.into(), value));
    }

    /// Completes the file and makes it durable.
    pub fn finish(self) -> Result<Staged, Error> {
        self.finish_with_size().map(|(staged, _)| staged)
    }

    pub(crate) fn finish_with_size(mut self) -> Result<(Staged, u64), Error> {
        self.writer.finish().at(&self.encoder.path)?;
        self.writer.inner().sync_all().at(&self.encoder.path)?;
        Ok((self.staged, self.writer.bytes_written() as u64))
    }
}

impl<T> Clone for Encoder<T> {
    fn clone(&self) -> Self {
        Self { factory: self.factory.clone(), schema: self.schema.clone(), path: self.path.clone(), table: PhantomData }
    }
}

impl<T: Table> Encoder<T> {
    /// Starts a row group.
    pub fn row_group(&self) -> RowGroupBuilder<T> {
        RowGroupBuilder { encoder: self.clone(), writers: Vec::new(), run: T::default(), rows: 0, failure: None }
    }
}

impl<T: Table> RowGroupBuilder<T> {
    /// Adds a row. A failure is reported by [`finish`](Self::finish).
    #[inline]
    pub fn push(&mut self, row: &T::Row<'_>) {
        self.run.push(row);
        self.rows += 1;
        if self.rows.is_multiple_of(RUN_ROWS) {
            self.encode_run();
        }
    }

    /// The rows added so far.
    pub fn rows(&self) -> usize {
        self.rows
    }

    fn encode_run(&mut self) {
        if let Err(failure) = self.try_encode_run() {
            self.failure.get_or_insert(failure);
        }
    }

    fn try_encode_run(&mut self) -> Result<(), ParquetError> {
        if self.writers.is_empty() {
            // The index only matters for encryption.
            self.writers = self.encoder.factory.create_column_writers(0)?;
        }
        for ((field, array), writer) in self.encoder.schema.fields().iter().zip(self.run.take()).zip(&mut self.writers)
        {
            compute_leaves(field, &array)?.iter().try_for_each(|leaf| writer.write(leaf))?;
        }
        Ok(())
    }

    /// Completes the row group.
    pub fn finish(mut self) -> Result<RowGroup, Error> {
        if !self.rows.is_multiple_of(RUN_ROWS) {
            self.encode_run();
        }
        let closed = || self.writers.into_iter().map(ArrowColumnWriter::close).collect();
        self.failure.map_or_else(closed, Err).map(RowGroup).at(&self.encoder.path)
    }
}
