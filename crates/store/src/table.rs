//! Writes a Parquet file whose row groups are encoded on many threads.

use std::{
    fs::File,
    io::{Read, Seek, Write},
    marker::PhantomData,
    path::PathBuf,
    sync::Arc,
};

use arrow_schema::Schema;

use parquet::{
    arrow::ArrowSchemaConverter,
    errors::ParquetError,
    file::{metadata::KeyValue, properties::WriterProperties, writer::SerializedFileWriter},
    schema::types::SchemaDescriptor,
};

use crate::{Column, Error, Scratch, Staged, Table, Workspace, columns::Builder, error::At, pages::Chunk};

/// The open pages of all columns together fit a core's cache.
const PAGE_ROWS: usize = 8192;
/// A row group is closed at this size, and waits on disk for its turn.
const ROW_GROUP_BYTES: usize = 4 << 20;
/// How often the size is looked at. Keys can be kilobytes long.
const CHECK_ROWS: usize = 256;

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
    scratch: Scratch,
}

/// Makes row groups for one [`TableWriter`], on any thread.
pub struct Encoder<T>(Arc<Format>, PhantomData<fn(T)>);

/// Rows being encoded. They make one row group, unless they are too many.
pub struct RowGroupBuilder<T> {
    encoder: Encoder<T>,
    builders: Vec<Builder>,
    /// In the open row group.
    rows: usize,
    done: RowGroups,
    failure: Option<ParquetError>,
}

/// Encoded rows.
#[derive(Default)]
pub struct RowGroups {
    groups: Vec<Vec<Chunk>>,
    /// The bytes of every group but the last, in order.
    parked: Option<File>,
}

impl<T: Table> TableWriter<T> {
    /// Starts a file in `workspace`.
    pub fn create(workspace: &Workspace) -> Result<Self, Error> {
        let (staged, file) = workspace.create()?;
        let (path, columns) = (workspace.path(&staged), T::columns());
        let fields: Vec<_> = columns.iter().map(|column| column.field.clone()).collect();
        let schema = ArrowSchemaConverter::new().convert(&Schema::new(fields)).at(&path)?;
        let properties = WriterProperties::builder().set_offset_index_disabled(true).build();
        let writer = SerializedFileWriter::new(file, schema.root_schema_ptr(), properties.into()).at(&path)?;
        Ok(Self {
            writer,
            encoder: Encoder(Arc::new(Format { columns, schema, path, scratch: workspace.scratch() }), PhantomData),
            staged,
        })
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

    /// Adds encoded rows to the file.
    pub fn append(&mut self, RowGroups { groups, mut parked }: RowGroups) -> Result<(), Error> {
        let path = &self.encoder.0.path;
        parked.as_mut().map(File::rewind).transpose().at(path)?;
        for group in groups {
            let mut writer = self.writer.next_row_group().at(path)?;
            for Chunk { mut bytes, description } in group {
                if let Some(parked) = parked.as_mut().filter(|_| bytes.is_empty()) {
                    let mut read = vec![0; description.bytes_written as usize];
                    parked.read_exact(&mut read).at(path)?;
                    bytes = read.into();
                }
                writer.append_column(&bytes, description).at(path)?;
            }
            writer.close().at(path)?;
        }
        Ok(())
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
        RowGroupBuilder { encoder: self.clone(), builders, rows: 0, done: RowGroups::default(), failure: None }
    }
}

impl<T: Table> RowGroupBuilder<T> {
    /// Adds a row. A failure is reported by [`finish`](Self::finish).
    #[inline(always)]
    pub fn push(&mut self, row: &T::Row<'_>) {
        T::push(row, &mut self.builders);
        self.rows += 1;
        if self.rows.is_multiple_of(CHECK_ROWS) {
            self.check();
        }
    }

    /// Adds a row for each item. This is several times faster than [`push`](Self::push).
    #[inline(always)]
    pub fn push_all<'a, I>(&mut self, mut items: &'a [I], row: impl Fn(&'a I) -> T::Row<'a> + Copy) {
        while !items.is_empty() {
            let now;
            (now, items) = items.split_at(items.len().min(CHECK_ROWS - self.rows % CHECK_ROWS));
            T::push_all(now, row, &mut self.builders);
            self.rows += now.len();
            if self.rows.is_multiple_of(CHECK_ROWS) {
                self.check();
            }
        }
    }

    /// Closes the pages if they are full, and the row group if it is.
    #[inline(never)]
    fn check(&mut self) {
        let outcome = if self.builders.iter().map(|builder| builder.pages.bytes()).sum::<usize>() >= ROW_GROUP_BYTES {
            self.close_group().and_then(|()| self.park())
        } else if self.rows.is_multiple_of(PAGE_ROWS) {
            self.close_pages(PAGE_ROWS)
        } else {
            Ok(())
        };
        self.failure = self.failure.take().or(outcome.err());
    }

    fn close_pages(&mut self, rows: usize) -> Result<(), ParquetError> {
        let mut columns = self.builders.iter_mut().zip(&self.encoder.0.columns);
        Ok(columns.try_for_each(|(builder, column)| {
            builder.pages.close_page(column.layout, column.field.is_nullable(), rows)
        })?)
    }

    fn close_group(&mut self) -> Result<(), ParquetError> {
        let open = std::mem::take(&mut self.rows).saturating_sub(self.builders[0].pages.closed_rows());
        if open > 0 {
            self.close_pages(open)?;
        }
        let Format { columns, schema, .. } = &*self.encoder.0;
        let columns = self.builders.iter_mut().map(std::mem::take).zip(columns).zip(schema.columns());
        let chunks = columns.map(|((builder, column), leaf)| builder.pages.finish(column.layout, leaf.clone()));
        self.done.groups.push(chunks.collect::<Result<_, _>>()?);
        Ok(())
    }

    fn park(&mut self) -> Result<(), ParquetError> {
        let file = match &mut self.done.parked {
            Some(file) => file,
            none => none.insert(self.encoder.0.scratch.file()?),
        };
        let mut chunks = self.done.groups.last_mut().into_iter().flatten();
        Ok(chunks.try_for_each(|chunk| file.write_all(&std::mem::take(&mut chunk.bytes)))?)
    }

    /// Completes the rows.
    pub fn finish(mut self) -> Result<RowGroups, Error> {
        let outcome = match self.failure.take() {
            Some(failure) => Err(failure),
            None if self.rows > 0 => self.close_group(),
            None => Ok(()),
        };
        outcome.map(|()| self.done).at(&self.encoder.0.path)
    }
}
