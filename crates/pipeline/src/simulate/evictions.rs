//! Runs the policies that have a capacity over all requests in time order.
//!
//! What stays in memory is the caches themselves, and one bit for each request.

use ttlscope_sim::{Limited, Policy, Slot};
use ttlscope_store::Workspace;

use super::{
    can_replay, is_shared,
    size::{Clock, Size},
};
use crate::{
    Error, Progress, Resources,
    analyze::Demand,
    time_order::{Spilled, TimeOrder},
};

pub(super) struct Evictions {
    /// The number of each range's first request, in the order in which keys are visited.
    pub(super) range_starts: Vec<u64>,
    /// `None` for a policy with no capacity.
    pub(super) policies: Vec<Option<LimitedRun>>,
}

/// Aligned as [`Limited`] is.
#[repr(align(128))]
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
    let ordered = TimeOrder::sort(demand, workspace, limits, bytes_per_event, None)?;
    let (requests, range_starts) = (ordered.requests(), ordered.range_starts());
    let start = |policy: &Policy| {
        let caches: Vec<Limited> = std::iter::repeat_n(policy.capacity?, policy.caches).map(Limited::new).collect();
        Some((caches, LimitedRun { absent: vec![0; requests.div_ceil(64) as usize], size: Size::default() }))
    };
    let (mut states, clock): (Vec<_>, _) = (policies.iter().map(start).collect(), Clock::new(demand.activity()));
    ordered.merge(limits.1, |block| {
        let mut limited: Vec<_> =
            policies.iter().zip(&mut states).filter_map(|(policy, state)| Some((policy, state.as_mut()?))).collect();
        let (share, clock) = (limited.len().div_ceil(limits.0.workers()), &clock);
        std::thread::scope(|scope| {
            for own in limited.chunks_mut(share) {
                scope.spawn(move || {
                    for (policy, (caches, run)) in own {
                        let replayed =
                            block.iter().filter(|spilled| can_replay(policy, spilled.has_ttl, spilled.has_bytes));
                        replayed.for_each(|spilled| serve(policy, caches, run, clock, spilled));
                    }
                });
            }
        });
        let memory: usize = states
            .iter()
            .flatten()
            .map(|(caches, run)| caches.iter().map(Limited::memory_bytes).sum::<usize>() + 8 * run.absent.len())
            .sum();
        if memory as u64 > limits.0.memory_bytes {
            return Err(Error::OverBudget("the caches of these policies"));
        }
        Ok(())
    })?;
    let policies = states.into_iter().map(|state| Some(state?.1)).collect();
    Ok(Evictions { range_starts, policies })
}

#[inline(always)]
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
