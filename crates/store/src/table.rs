//! Writes a Parquet file whose row groups are encoded on many threads.

use std::{fs::File, io, marker::PhantomData, path::PathBuf, sync::Arc};

use arrow_schema::Schema;
use parquet::{
    arrow::ArrowSchemaConverter,
    file::{metadata::KeyValue, properties::WriterProperties, writer::SerializedFileWriter},
    schema::types::SchemaDescriptor,
};

use crate::{Column, Error, Staged, Table, Workspace, columns::Builder, error::At, pages::Chunk};

/// The open pages of all columns together fit a core's cache.
const PAGE_ROWS: usize = 8192;

/// The file of a table, being written.
pub struct TableWriter<T> {
    writer: SerializedFileWriter<File>,
    encoder: Encoder<T>,
    staged: Staged,
}

struct Format {
    columns: Vec<Column>,
    schema: SchemaDescriptor,
    path: PathBuf,
}

/// Makes row groups for one [`TableWriter`], on any thread.
pub struct Encoder<T>(Arc<Format>, PhantomData<fn(T)>);

/// A row group being encoded.
pub struct RowGroupBuilder<T> {
    encoder: Encoder<T>,
    builders: Vec<Builder>,
    rows: usize,
    failure: Option<io::Error>,
}

/// An encoded row group.
pub struct RowGroup(Vec<Chunk>);

impl<T: Table> TableWriter<T> {
    /// Starts a file in `workspace`.
    pub fn create(workspace: &Workspace) -> Result<Self, Error> {
        let (staged, file) = workspace.create()?;
        let (path, columns) = (workspace.path(&staged), T::columns());
        let fields: Vec<_> = columns.iter().map(|column| column.field.clone()).collect();
        let schema = ArrowSchemaConverter::new().convert(&Schema::new(fields)).at(&path)?;
        let properties = WriterProperties::builder().set_offset_index_disabled(true).build();
        let writer = SerializedFileWriter::new(file, schema.root_schema_ptr(), properties.into()).at(&path)?;
        Ok(Self { writer, encoder: Encoder(Arc::new(Format { columns, schema, path }), PhantomData), staged })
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
        let path = &self.encoder.0.path;
        let mut writer = self.writer.next_row_group().at(path)?;
        group.0.into_iter().try_for_each(|chunk| writer.append_column(&chunk.bytes, chunk.description)).at(path)?;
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
        self.writer.finish().at(&self.encoder.0.path)?;
        self.writer.inner().sync_all().at(&self.encoder.0.path)?;
        Ok((self.staged, self.writer.bytes_written() as u64))
    }
}

impl<T> Clone for Encoder<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T: Table> Encoder<T> {
    /// Starts a row group.
    pub fn row_group(&self) -> RowGroupBuilder<T> {
        let builders = self.0.columns.iter().map(|_| Builder::default()).collect();
        RowGroupBuilder { encoder: self.clone(), builders, rows: 0, failure: None }
    }
}

impl<T: Table> RowGroupBuilder<T> {
    /// Adds a row. A failure is reported by [`finish`](Self::finish).
    #[inline(always)]
    pub fn push(&mut self, row: &T::Row<'_>) {
        T::push(row, &mut self.builders);
        self.rows += 1;
        if self.rows.is_multiple_of(PAGE_ROWS) {
            self.close_pages(PAGE_ROWS);
        }
    }

    /// Adds a row for each item. This is several times faster than [`push`](Self::push).
    #[inline(always)]
    pub fn push_all<'a, I>(&mut self, mut items: &'a [I], row: impl Fn(&'a I) -> T::Row<'a> + Copy) {
        while !items.is_empty() {
            let now;
            (now, items) = items.split_at(items.len().min(PAGE_ROWS - self.rows % PAGE_ROWS));
            T::push_all(now, row, &mut self.builders);
            self.rows += now.len();
            if self.rows.is_multiple_of(PAGE_ROWS) {
                self.close_pages(PAGE_ROWS);
            }
        }
    }

    /// The rows added so far.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The memory that those rows hold.
    pub fn bytes(&self) -> usize {
        self.builders.iter().map(|builder| builder.pages.bytes()).sum()
    }

    #[inline(never)]
    fn close_pages(&mut self, rows: usize) {
        for (builder, column) in self.builders.iter_mut().zip(&self.encoder.0.columns) {
            if let Err(failure) = builder.pages.close_page(column.layout, column.field.is_nullable(), rows) {
                self.failure.get_or_insert(failure);
            }
        }
    }

    /// Completes the row group.
    pub fn finish(mut self) -> Result<RowGroup, Error> {
        if !self.rows.is_multiple_of(PAGE_ROWS) {
            self.close_pages(self.rows % PAGE_ROWS);
        }
        let Format { columns, schema, path } = &*self.encoder.0;
        self.failure.map_or(Ok(()), Err).at(path)?;
        let columns = self.builders.into_iter().zip(columns).zip(schema.columns()).filter(|_| self.rows > 0);
        let chunks = columns.map(|((builder, column), leaf)| builder.pages.finish(column.layout, leaf.clone()));
        chunks.collect::<Result<_, _>>().map(RowGroup).at(path)
    }
}
