//! Reads the events of a range of buckets out of every segment.

use std::{ops::Range, path::Path, sync::Arc};

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Schema};
use parquet::{
    arrow::{
        ProjectionMask,
        arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder},
    },
    file::metadata::ParquetMetaDataReader,
};
use ttlscope_event::Timestamp;

use crate::{
    BUCKETS, Error, Manifest, Segment, Timelines,
    bucket::ranges_of,
    error::At,
    files::{Lock, Root},
    segment::BUCKET_ROWS_KEY,
};

const READ_ROWS: usize = 8192;

/// A dataset's events at one moment.
pub struct Snapshot {
    root: Root,
    manifest: Manifest,
    footers: Vec<Footer>,
    bucket_rows: Vec<u64>,
    _reading: Lock,
}

struct Footer {
    metadata: ArrowReaderMetadata,
    /// The row at which each bucket starts, and then the number of rows.
    bucket_starts: Vec<u32>,
}

impl Footer {
    fn read(root: &Root, segment: &Segment) -> Result<Self, Error> {
        let path = root.path(&segment.name);
        let parquet = Arc::new(ParquetMetaDataReader::new().parse_and_finish(&root.open(&segment.name)?).at(&path)?);
        let entries = parquet.file_metadata().key_value_metadata().into_iter().flatten();
        let listed = entries.filter(|entry| entry.key == BUCKET_ROWS_KEY).find_map(|entry| entry.value.as_deref());
        let rows: Vec<u32> = listed.and_then(|list| serde_json::from_str(list).ok()).unwrap_or_default();
        let total: u64 = rows.iter().copied().map(u64::from).sum();
        if rows.len() != BUCKETS || total != segment.rows || total != parquet.file_metadata().num_rows() as u64 {
            return Err(Error::damaged(
                &path,
                format!("it does not hold the {} rows that the manifest lists", segment.rows),
            ));
        }
        let mut bucket_starts = vec![0u32];
        rows.iter().for_each(|&count| bucket_starts.push(bucket_starts[bucket_starts.len() - 1].saturating_add(count)));

        // Text is read as dictionaries, so that each distinct value is looked at once.
        let plain = ArrowReaderMetadata::try_new(parquet.clone(), ArrowReaderOptions::new()).at(&path)?;
        let dictionary = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
        let fields = plain.schema().fields().iter().map(|field| match field.data_type() {
            DataType::Utf8 => Arc::new(field.as_ref().clone().with_data_type(dictionary.clone())),
            _ => field.clone(),
        });
        let schema = Schema::new_with_metadata(fields.collect::<Vec<_>>(), plain.schema().metadata().clone());
        let metadata =
            ArrowReaderMetadata::try_new(parquet, ArrowReaderOptions::new().with_schema(schema.into())).at(&path)?;
        Ok(Self { metadata, bucket_starts })
    }

    /// The row groups that hold `rows`, each with the part of it that is wanted.
    fn row_groups(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let mut end = 0;
        self.metadata.metadata().row_groups().iter().enumerate().filter_map(move |(index, group)| {
            let start = end;
            end += group.num_rows() as usize;
            (start < rows.end && rows.start < end)
                .then(|| (index, rows.start.max(start) - start..rows.end.min(end) - start))
        })
    }
}

impl Snapshot {
    pub(crate) fn new(root: Root, manifest: Manifest, reading: Lock) -> Result<Self, Error> {
        let footers =
            manifest.segments.iter().map(|segment| Footer::read(&root, segment)).collect::<Result<Vec<_>, _>>()?;
        let rows_in = |bucket: usize| {
            footers
                .iter()
                .map(|footer| u64::from(footer.bucket_starts[bucket + 1] - footer.bucket_starts[bucket]))
                .sum()
        };
        let bucket_rows = (0..BUCKETS).map(rows_in).collect();
        Ok(Self { root, manifest, footers, bucket_rows, _reading: reading })
    }

    /// The manifest at that moment.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// The number of events in `buckets`.
    pub fn rows(&self, buckets: Range<usize>) -> u64 {
        self.bucket_rows[buckets].iter().sum()
    }

    /// Cuts `buckets` into ranges of at most `rows` events each, where a single bucket allows it.
    pub fn ranges(&self, buckets: Range<usize>, rows: u64) -> Vec<Range<usize>> {
        ranges_of(&self.bucket_rows, buckets, rows)
    }

    /// Loads the events of `buckets` that lie in `window`.
    pub fn load(&self, buckets: Range<usize>, window: &Range<Timestamp>) -> Result<Timelines, Error> {
        self.load_with(buckets, window, false)
    }

    /// As [`load`](Self::load), and keeps the names of the hosts.
    pub fn sample(&self, buckets: Range<usize>, window: &Range<Timestamp>) -> Result<Timelines, Error> {
        self.load_with(buckets, window, true)
    }

    fn load_with(
        &self,
        buckets: Range<usize>,
        window: &Range<Timestamp>,
        keeps_host_names: bool,
    ) -> Result<Timelines, Error> {
        let mut timelines = Timelines::with_capacity(self.rows(buckets.clone()) as usize, keeps_host_names);
        self.scan(0..self.footers.len(), buckets, window, |batch, path| {
            timelines.add(batch, window).map_err(|cause| Error::damaged(path, cause))
        })?;
        Ok(timelines)
    }

    /// Reads every event of one of the manifest's segments, and returns their number.
    pub fn verify(&self, segment: usize) -> Result<u64, Error> {
        let window = Timestamp::MIN..Timestamp::MAX;
        self.scan(segment..segment + 1, 0..BUCKETS, &window, |batch, path| {
            Timelines::with_capacity(0, false).add(batch, &window).map_err(|cause| Error::damaged(path, cause))
        })?;
        Ok(self.manifest.segments[segment].rows)
    }

    fn scan(
        &self,
        segments: Range<usize>,
        buckets: Range<usize>,
        window: &Range<Timestamp>,
        mut visit: impl FnMut(&RecordBatch, &Path) -> Result<(), Error>,
    ) -> Result<(), Error> {
        for (segment, footer) in self.manifest.segments[segments.clone()].iter().zip(&self.footers[segments]) {
            let rows = footer.bucket_starts[buckets.start] as usize..footer.bucket_starts[buckets.end] as usize;
            if rows.is_empty() || segment.activity.within(window.start, window.end).bounds().is_none() {
                continue;
            }
            let path = self.root.path(&segment.name);
            // A reader each: a batch that spanned two row groups would lose their dictionaries.
            for (group, part) in footer.row_groups(rows) {
                let file = self.root.open(&segment.name)?;
                let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, footer.metadata.clone());
                // A column of nothing but nulls costs as much to read as any other.
                let columns = footer.metadata.metadata().row_group(group).columns().iter().enumerate();
                let used = columns.filter(|(_, column)| {
                    column.statistics().and_then(|known| known.null_count_opt()) != Some(column.num_values() as u64)
                });
                let mask = ProjectionMask::leaves(footer.metadata.parquet_schema(), used.map(|(index, _)| index));
                let builder = builder
                    .with_projection(mask)
                    .with_row_groups(vec![group])
                    .with_offset(part.start)
                    .with_limit(part.len());
                for batch in builder.with_batch_size(READ_ROWS).build().at(&path)? {
                    visit(&batch.map_err(|error| Error::damaged(&path, error))?, &path)?;
                }
            }
        }
        Ok(())
    }
}
