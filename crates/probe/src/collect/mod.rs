//! Sends the probes of a [`Plan`], and writes each down as its reply comes.
//!
//! Each probe waits for its reply on a thread of its own, so a lost one delays no other.

mod checks;
mod client;
mod plan;
mod wire;

use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

use serde::Serialize;
use ttlscope_event::Word;

use self::{
    checks::{SPOILS, Silence},
    client::{Client, Outcome},
    wire::Query,
};
pub use self::{
    plan::{Forecast, Plan},
    wire::Name,
};
use crate::{
    Error, Recording, Rounding,
    copies::Copies,
    file::{Log, Seen},
};

const MAX_IN_FLIGHT: usize = 128;
/// Of each name's copies, so many are kept to see whether the probes cause them.
const WATCHED_COPIES: usize = 128;
/// No gap is longer, whatever its distribution.
const LONGEST_GAP: f64 = 1e7;
const PROGRESS_EVERY: Duration = Duration::from_millis(500);

/// What a run added to its file.
#[derive(Debug, Default, Serialize)]
pub struct Collected {
    /// All probes.
    pub probes: u64,
    /// Those that found their name.
    pub cached: u64,
    /// Those that did not.
    pub not_cached: u64,
    /// Those that got no usable reply.
    pub unknown: u64,
    /// The copies that they saw.
    pub samples: u64,
    /// What the three-packet test found.
    pub rounding: Option<&'static str>,
    /// What went wrong without ending the run.
    pub warnings: Vec<String>,
}

/// One name.
struct Target {
    copies: Copies,
    probes: u64,
    samples: u64,
    /// It is known that its probes cause no fetch.
    is_checked: bool,
}

impl Target {
    /// Returns whether the probe saw a new copy.
    fn take(&mut self, time: f64, seen: Seen) -> bool {
        self.copies.cycles.drain(..self.copies.cycles.len().saturating_sub(WATCHED_COPIES));
        let before = self.copies.cycles.len();
        self.copies.push(time, seen);
        self.samples += (self.copies.cycles.len() - before) as u64;
        self.copies.cycles.len() > before
    }

    /// How far it is towards the nearest of its limits, from 0 to 1.
    fn progress(&self, plan: &Plan) -> f64 {
        let shares = [(self.probes, plan.count), (self.samples, plan.samples)]
            .map(|(done, limit)| limit.map_or(0.0, |limit| done as f64 / limit as f64));
        shares[0].max(shares[1]).min(1.0)
    }
}

struct Run<'a> {
    plan: &'a Plan,
    client: &'a Client,
    log: Log,
    targets: Vec<Target>,
    silence: Silence,
    collected: Collected,
    /// The seconds of probing that the file held.
    earlier_seconds: f64,
}

/// Probes until the plan's limits. `progress` is told the share that is done.
pub fn collect(plan: &Plan, memory_bytes: u64, progress: &mut dyn FnMut(f64, &Collected)) -> Result<Collected, Error> {
    let client = Client::new(plan.server, Duration::from_secs_f64(plan.timeout), plan.max_rate);
    let target =
        |_| Target { copies: Copies::new(Rounding::Down), probes: 0, samples: 0, is_checked: !plan.checks_fetching };
    let (log, targets) = (Log::open(&plan.output)?, plan.names.iter().map(target).collect());
    let mut run = Run {
        plan,
        client: &client,
        log,
        targets,
        silence: Silence::default(),
        collected: Collected::default(),
        earlier_seconds: 0.0,
    };
    run.take_up_file(memory_bytes)?;
    if let Some(name) = &plan.rounding_name {
        match checks::test_rounding(&client, name, plan.qtype) {
            Ok(rounding) => run.log.note("rounding", run.collected.rounding.insert(rounding.as_str()))?,
            Err(why) => run.collected.warnings.push(format!("the test of the rounding shows nothing: {why}")),
        }
    }
    let stopped = run.probe(progress);
    run.log.sync()?;
    let Run { silence, mut collected, .. } = run;
    if let Some(cause) = stopped?.or(silence.cause.clone().filter(|_| silence.is_total())) {
        return Err(Error::Server { server: plan.server, cause, kept: collected.probes, path: plan.output.clone() });
    }
    let lost = silence.cause.map(|cause| {
        format!("{} of {} probes count as unknown; at the last, {cause}", collected.unknown, collected.probes)
    });
    collected.warnings.extend(lost);
    Ok(collected)
}

impl Run<'_> {
    fn take_up_file(&mut self, memory_bytes: u64) -> Result<(), Error> {
        /// A longer silence than so many gaps was a break between runs.
        const BREAK_GAPS: f64 = 15.0;
        let (plan, qtype) = (self.plan, self.plan.qtype.to_string());
        if self.log.is_new {
            return if qtype == "A" { Ok(()) } else { self.log.note("qtype", &qtype) };
        }
        let recording = Recording::read(&plan.output, memory_bytes)?;
        if let Some(earlier) = Some(recording.qtype.as_deref().unwrap_or("A")).filter(|&earlier| earlier != qtype) {
            return Err(Error::in_file(
                &plan.output,
                format!("its probes are of type {earlier}, not {qtype}; choose another file"),
            ));
        }
        let longest = BREAK_GAPS * plan.gaps.mean().max(plan.names.len() as f64 / plan.max_rate);
        for (name, target) in plan.names.iter().zip(&mut self.targets).filter(|_| plan.resumes) {
            let probes = recording.names.get(&name.key()).map_or(&[][..], |series| &series.0);
            probes.iter().for_each(|&(time, seen)| _ = target.take(time, seen));
            target.probes = probes.len() as u64;
            let gaps = probes.windows(2).map(|pair| pair[1].0 - pair[0].0);
            self.earlier_seconds = self.earlier_seconds.max(gaps.filter(|&gap| gap <= longest).sum());
        }
        Ok(())
    }

    /// Returns why the server cannot be measured, if it cannot.
    fn probe(&mut self, progress: &mut dyn FnMut(f64, &Collected)) -> Result<Option<String>, Error> {
        let (plan, client, start) = (self.plan, self.client, Instant::now());
        let seconds = |seconds: f64| Duration::from_secs_f64(seconds.clamp(0.0, 100.0 * LONGEST_GAP));
        let end = plan.duration.map(|duration| start + seconds(duration - self.earlier_seconds));
        // The names start evenly spread over one gap.
        let first =
            |index: usize| Reverse((start + seconds(plan.gaps.mean() * index as f64 / plan.names.len() as f64), index));
        let mut due: BinaryHeap<_> = (0..plan.names.len()).map(first).collect();
        let ((sender, outcomes), mut in_flight, mut stopped, mut told) = (mpsc::channel(), 0, None, start);
        thread::scope(|scope| {
            loop {
                let is_over = |&Reverse((time, index)): &Reverse<(Instant, usize)>| {
                    stopped.is_some()
                        || self.targets[index].progress(plan) >= 1.0
                        || end.is_some_and(|end| time.max(client.next_turn()).max(Instant::now()) >= end)
                };
                while due.peek().is_some_and(is_over) {
                    due.pop();
                }
                if due.is_empty() && in_flight == 0 {
                    return Ok(stopped);
                }
                let next =
                    due.peek().filter(|_| in_flight < MAX_IN_FLIGHT).map(|next| next.0.0.max(client.next_turn()));
                let wait = next
                    .map_or(PROGRESS_EVERY, |next| next.saturating_duration_since(Instant::now()).min(PROGRESS_EVERY));
                if let Ok((index, outcome)) = outcomes.recv_timeout(wait) {
                    in_flight -= 1;
                    let fault = self.take(index, outcome, stopped.is_none())?;
                    stopped = stopped.or(fault);
                } else if let Some(Reverse((time, index))) =
                    next.filter(|&next| next <= Instant::now()).and_then(|_| due.pop())
                {
                    client.take_turn();
                    let (query, sender) = (Query::new(&plan.names[index], plan.qtype, false), sender.clone());
                    scope.spawn(move || sender.send((index, client.ask(&query))));
                    (in_flight, self.targets[index].probes) = (in_flight + 1, self.targets[index].probes + 1);
                    let gap = seconds(plan.gaps.draw(rand::random).min(LONGEST_GAP));
                    // Time that was lost is not made up for with a burst.
                    due.push(Reverse((Instant::now().max(time + gap), index)));
                }
                if told.elapsed() >= PROGRESS_EVERY {
                    let by_time = plan
                        .duration
                        .map_or(0.0, |limit| (self.earlier_seconds + start.elapsed().as_secs_f64()) / limit);
                    let by_names = self.targets.iter().map(|target| target.progress(plan)).sum::<f64>()
                        / self.targets.len() as f64;
                    progress(by_time.max(by_names).min(1.0), &self.collected);
                    told = Instant::now();
                }
            }
        })
    }

    /// Writes a probe down. Returns why to stop, if it shows a reason.
    fn take(&mut self, index: usize, (ts, outcome): Outcome, may_ask: bool) -> Result<Option<String>, Error> {
        let (name, target) = (&self.plan.names[index], &mut self.targets[index]);
        let (rcode, cached) = outcome
            .as_ref()
            .map_or_else(|failure| (failure.word(), None), |reply| (&reply.rcode, reply.cached.as_ref()));
        self.log.append(ts, &name.to_string(), rcode, cached)?;
        let seen = Seen::of(rcode, cached.map(|cached| cached.0), cached.map_or("", |cached| &cached.1))
            .unwrap_or(Seen::Unknown);
        let is_new_copy = target.take(ts.micros() as f64 / 1e6, seen);
        self.collected.probes += 1;
        self.collected.samples += u64::from(is_new_copy);
        *match seen {
            Seen::Cached { .. } => &mut self.collected.cached,
            Seen::Absent => &mut self.collected.not_cached,
            Seen::Refused | Seen::Unknown => &mut self.collected.unknown,
        } += 1;
        // A miss proves that the server does not fetch.
        target.is_checked |= seen == Seen::Absent;
        let is_cached = matches!(seen, Seen::Cached { .. });
        let fault = if is_cached && outcome.as_ref().is_ok_and(|reply| reply.is_authoritative) {
            Some(format!(
                "it answers for {name} with authority, so it fetches the name for each probe or is its source. {SPOILS}"
            ))
        } else if is_cached
            && may_ask
            && !std::mem::replace(&mut target.is_checked, true)
            && checks::fetches(self.client, name, self.plan.qtype)
        {
            Some(format!("it fetches what it has not cached: it answered for a made-up name under {name} {SPOILS}"))
        } else if is_new_copy && target.copies.are_caused_by_probes() {
            Some(format!(
                "it fetches what it has not cached: each new copy of {name} has its full TTL, and no probe misses. {SPOILS}"
            ))
        } else {
            None
        };
        Ok(fault.or(self.silence.take(&outcome, seen)))
    }
}
