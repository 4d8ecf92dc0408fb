//! Runs the policies that have a capacity over all requests in time order.
//!
//! Each range of buckets is sorted and spilled, and the runs are merged. What stays in memory is the
//! caches themselves, and one bit for each request.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use ttlscope_sim::{Limited, Policy, Request, Slot};
use ttlscope_store::{Spill, Workspace};

use super::{
    can_replay, is_shared,
    size::{Clock, Size},
};
use crate::{
    Error, Progress, Resources,
    analyze::{Asked, Demand},
};

/// Requests that are read back from one run at a time. There are at most 1024 runs.
const READ_REQUESTS: u64 = 256;
/// Requests that one policy serves before the next has its turn, so that its cache stays in the processor's.
const BLOCK_REQUESTS: usize = 1 << 16;
const SPILLED_BYTES: usize = 56;

pub(super) struct Evictions {
    /// The number of each range's first request, in the order in which keys are visited.
    pub(super) range_starts: Vec<u64>,
    /// `None` for a policy with no capacity.
    pub(super) policies: Vec<Option<LimitedRun>>,
}

pub(super) struct LimitedRun {
    absent: Vec<u64>,
    pub(super) size: Size,
}

impl LimitedRun {
    #[inline]
    pub(super) fn finds_nothing(&self, request: u64) -> bool {
        self.absent[(request / 64) as usize] >> (request % 64) & 1 == 1
    }
}

#[derive(Clone, Copy)]
struct Spilled {
    asked: Asked,
    key: u64,
    number: u64,
    has_ttl: bool,
    has_bytes: bool,
}

impl Spilled {
    fn words(&self) -> [u64; SPILLED_BYTES / 8] {
        let Request { now, record, ttl, client, bytes, is_negative, no_cache } = self.asked.request;
        let flags = [is_negative, no_cache, self.asked.is_nxdomain, self.has_ttl, self.has_bytes];
        [
            now as u64,
            record,
            ttl as u64,
            client,
            bytes,
            self.key,
            flags.into_iter().rev().fold(self.number, |word, flag| word << 1 | u64::from(flag)),
        ]
    }

    #[inline]
    fn read(bytes: &[u8], first_number: u64) -> Self {
        let words = bytes.as_chunks().0;
        let [now, record, ttl, client, bytes, key, last] =
            std::array::from_fn(|index| u64::from_le_bytes(words[index]));
        let [is_negative, no_cache, is_nxdomain, has_ttl, has_bytes] = std::array::from_fn(|bit| last >> bit & 1 == 1);
        let request = Request { now: now as i64, record, ttl: ttl as i64, client, bytes, is_negative, no_cache };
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

pub(super) fn find(
    demand: &Demand<'_>,
    policies: &[Policy],
    workspace: &Workspace,
    limits: (Resources, &dyn Progress),
    bytes_per_event: u64,
) -> Result<Evictions, Error> {
    if policies.iter().all(|policy| policy.capacity.is_none()) {
        return Ok(Evictions { range_starts: Vec::new(), policies: policies.iter().map(|_| None).collect() });
    }
    let (mut spill, mut runs, mut requests) = (Spill::create(workspace)?, Vec::new(), 0);
    let sort_range = |_, buckets| {
        let mut all: Vec<Spilled> = Vec::new();
        demand.load(buckets, None, |key| {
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
        order
            .into_iter()
            .for_each(|(_, index)| bytes.extend_from_slice(all[index].words().map(u64::to_le_bytes).as_flattened()));
        Ok(bytes)
    };
    demand.in_ranges(limits, bytes_per_event, sort_range, |bytes| {
        runs.push(Run { unread: spill.append(&bytes)?, first_number: requests, buffer: Vec::new(), position: 0 });
        requests += (bytes.len() / SPILLED_BYTES) as u64;
        Ok(())
    })?;

    let start = |policy: &Policy| {
        let caches: Vec<Limited> = std::iter::repeat_n(policy.capacity?, policy.caches).map(Limited::new).collect();
        Some((caches, LimitedRun { absent: vec![0; requests.div_ceil(64) as usize], size: Size::default() }))
    };
    let (mut states, clock): (Vec<_>, _) = (policies.iter().map(start).collect(), Clock::new(demand.activity()));
    let (mut heads, mut block) = (BinaryHeap::new(), Vec::with_capacity(BLOCK_REQUESTS));
    for (index, run) in runs.iter_mut().enumerate() {
        heads.extend(run.peek(&mut spill)?.map(|now| Reverse((now, index))));
    }
    limits.1.start(Some(requests));
    while !heads.is_empty() {
        block.clear();
        while let Some(mut head) = heads.peek_mut().filter(|_| block.len() < BLOCK_REQUESTS) {
            let run = &mut runs[head.0.1];
            block.push(Spilled::read(&run.buffer[run.position..][..SPILLED_BYTES], run.first_number));
            run.position += SPILLED_BYTES;
            match run.peek(&mut spill)? {
                Some(now) => head.0.0 = now,
                None => _ = std::collections::binary_heap::PeekMut::pop(head),
            }
        }
        let mut memory = 0;
        for (policy, (caches, run)) in
            policies.iter().zip(&mut states).filter_map(|(policy, state)| Some((policy, state.as_mut()?)))
        {
            block
                .iter()
                .filter(|spilled| can_replay(policy, spilled.has_ttl, spilled.has_bytes))
                .for_each(|spilled| serve(policy, caches, run, &clock, spilled));
            memory += caches.iter().map(Limited::memory_bytes).sum::<usize>() + 8 * run.absent.len();
        }
        if memory as u64 > limits.0.memory_bytes {
            return Err(Error::OverBudget("the caches of these policies"));
        }
        limits.1.advance(block.len() as u64);
    }
    let policies = states.into_iter().map(|state| Some(state?.1)).collect();
    Ok(Evictions { range_starts: runs.iter().map(|run| run.first_number).collect(), policies })
}

#[inline]
fn serve(
    policy: &Policy,
    caches: &mut [Limited],
    run: &mut LimitedRun,
    clock: &Clock,
    Spilled { asked, key, number, .. }: &Spilled,
) {
    let (request, mut replaced) = (&asked.request, None);
    let serve = |slot: &mut Slot, bytes: u64| {
        run.absent[(number / 64) as usize] |= u64::from(slot.is_empty()) << (number % 64);
        let (before, has_fetched) = (*slot, policy.serve(slot, request).fetches > 0);
        replaced = has_fetched.then_some((before, bytes, *slot));
        has_fetched
    };
    let mut hold = |slot: Slot, bytes: u64, sign: i64| {
        _ = run.size.hold(clock, (request.now, policy.held_until(&slot)), bytes, sign)
    };
    let id = if is_shared(policy, asked) { *key } else { request.record };
    caches[policy.cache_of(request)].request(id, request.bytes, serve, |slot, bytes| hold(slot, bytes, -1));
    if let Some((before, bytes, after)) = replaced {
        hold(before, bytes, -1);
        hold(after, request.bytes, 1);
    }
}
