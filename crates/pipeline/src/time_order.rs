//! All requests of a dataset in time order. Each range of buckets is sorted and spilled, and the runs
//! are merged.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, binary_heap::PeekMut},
    ops::Range,
};

use ttlscope_sim::Request;
use ttlscope_store::{Spill, Workspace};

use crate::{
    Error, Progress, Resources,
    analyze::{Asked, Demand},
};

/// Requests that are read back from one run at a time. There are at most 1024 runs.
const READ_REQUESTS: u64 = 256;
/// Requests that one policy serves before the next has its turn, so that its cache stays in the processor's.
const BLOCK_REQUESTS: usize = 1 << 16;
const SPILLED_BYTES: usize = 64;

/// A request, with its key and its number in the order in which keys are visited.
#[derive(Clone, Copy)]
pub(crate) struct Spilled {
    pub(crate) asked: Asked,
    pub(crate) key: u64,
    pub(crate) number: u64,
    pub(crate) has_ttl: bool,
    pub(crate) has_bytes: bool,
}

impl Spilled {
    fn words(&self) -> [u64; SPILLED_BYTES / 8] {
        let Request { now, record, ttl, modified, client, bytes, is_negative, no_cache } = self.asked.request;
        let flags = [is_negative, no_cache, self.asked.is_nxdomain, self.has_ttl, self.has_bytes];
        [
            now as u64,
            record,
            ttl as u64,
            modified as u64,
            client,
            bytes,
            self.key,
            flags.into_iter().rev().fold(self.number, |word, flag| word << 1 | u64::from(flag)),
        ]
    }

    #[inline]
    fn read(bytes: &[u8], first_number: u64) -> Self {
        let words = bytes.as_chunks().0;
        let [now, record, ttl, modified, client, bytes, key, last] =
            std::array::from_fn(|index| u64::from_le_bytes(words[index]));
        let [is_negative, no_cache, is_nxdomain, has_ttl, has_bytes] = std::array::from_fn(|bit| last >> bit & 1 == 1);
        let request = Request {
            now: now as i64,
            record,
            ttl: ttl as i64,
            modified: modified as i64,
            client,
            bytes,
            is_negative,
            no_cache,
        };
        Self {
            asked: Asked { request, record: 0, is_nxdomain },
            key,
            number: first_number + (last >> 5),
            has_ttl,
            has_bytes,
        }
    }
}

/// One range's requests in time order.
struct Run {
    unread: Range<u64>,
    first_number: u64,
    buffer: Vec<u8>,
    position: usize,
}

impl Run {
    /// The time of the next request, which is then at `position`.
    #[inline]
    fn peek(&mut self, spill: &mut Spill) -> Result<Option<i64>, Error> {
        if self.position == self.buffer.len() {
            self.buffer
                .resize((self.unread.end - self.unread.start).min(READ_REQUESTS * SPILLED_BYTES as u64) as usize, 0);
            spill.read(self.unread.start, &mut self.buffer)?;
            (self.unread.start, self.position) = (self.unread.start + self.buffer.len() as u64, 0);
        }
        Ok(self.buffer[self.position..].first_chunk().map(|&now| i64::from_le_bytes(now)))
    }
}

pub(crate) struct TimeOrder {
    spill: Spill,
    runs: Vec<Run>,
    requests: u64,
}

impl TimeOrder {
    /// The ranges are those of [`Demand::in_ranges`], and `rename` is as in [`Demand::load`].
    pub(crate) fn sort(
        demand: &Demand<'_>,
        workspace: &Workspace,
        limits: (Resources, &dyn Progress),
        bytes_per_event: u64,
        rename: Option<&(dyn Fn(&str) -> u64 + Sync)>,
    ) -> Result<Self, Error> {
        let (mut spill, mut runs, mut requests) = (Spill::create(workspace)?, Vec::new(), 0);
        let sort_range = |_, buckets| {
            let mut all: Vec<Spilled> = Vec::new();
            demand.load(buckets, rename, |key| {
                for &asked in &key.requests {
                    let record = &key.records[asked.record as usize];
                    all.push(Spilled {
                        asked,
                        key: key.id,
                        number: all.len() as u64,
                        has_ttl: record.ttl.is_some(),
                        has_bytes: record.has_bytes,
                    });
                }
            })?;
            let mut order: Vec<(i64, usize)> =
                all.iter().enumerate().map(|(index, spilled)| (spilled.asked.request.now, index)).collect();
            order.sort_unstable();
            let mut bytes = Vec::with_capacity(all.len() * SPILLED_BYTES);
            order.into_iter().for_each(|(_, index)| {
                bytes.extend_from_slice(all[index].words().map(u64::to_le_bytes).as_flattened())
            });
            Ok(bytes)
        };
        demand.in_ranges(limits, bytes_per_event, sort_range, |bytes| {
            runs.push(Run { unread: spill.append(&bytes)?, first_number: requests, buffer: Vec::new(), position: 0 });
            requests += (bytes.len() / SPILLED_BYTES) as u64;
            Ok(())
        })?;

        Ok(Self { spill, runs, requests })
    }

    pub(crate) fn requests(&self) -> u64 {
        self.requests
    }

    /// The number of each range's first request.
    pub(crate) fn range_starts(&self) -> Vec<u64> {
        self.runs.iter().map(|run| run.first_number).collect()
    }

    /// Hands the requests to `visit`, a block at a time.
    pub(crate) fn merge(
        self,
        progress: &dyn Progress,
        mut visit: impl FnMut(&[Spilled]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { mut spill, mut runs, requests } = self;
        let (mut heads, mut block) = (BinaryHeap::new(), Vec::with_capacity(BLOCK_REQUESTS));
        for (index, run) in runs.iter_mut().enumerate() {
            heads.extend(run.peek(&mut spill)?.map(|now| Reverse((now, index))));
        }
        progress.start(Some(requests));
        while !heads.is_empty() {
            block.clear();
            while let Some(mut head) = heads.peek_mut().filter(|_| block.len() < BLOCK_REQUESTS) {
                let run = &mut runs[head.0.1];
                block.push(Spilled::read(&run.buffer[run.position..][..SPILLED_BYTES], run.first_number));
                run.position += SPILLED_BYTES;
                match run.peek(&mut spill)? {
                    Some(now) => head.0.0 = now,
                    None => _ = PeekMut::pop(head),
                }
            }
            visit(&block)?;
            progress.advance(block.len() as u64);
        }
        Ok(())
    }
}
