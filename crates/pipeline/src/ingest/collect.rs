//! The third stage: takes decoded chunks in file order, finishes what depends on that order, and
//! gathers events until the budget is full.

use crossbeam_channel::{SendError, Sender};
use foldhash::HashSet;
use ttlscope_store::{Batch, BatchBuilder};
use ttlscope_trace::{Deferred, Sequel};

use super::{Shared, feed::Ending, write::Job};

pub(super) enum Decoded {
    Chunk(Batch, Deferred),
    End(Box<Ending>),
}

#[derive(Default)]
struct Fill {
    batches: Vec<Batch>,
    bytes: usize,
}

pub(super) struct Collector<'a> {
    shared: &'a Shared<'a>,
    jobs: Sender<Job>,
    sequel: Sequel,
    builder: BatchBuilder,
    /// The events of inputs that have ended. They never share a file with those of one that has not,
    /// since that one may still fail.
    finished: Fill,
    current: Fill,
    current_events: u64,
    failed_digests: HashSet<String>,
}

type Sent = Result<(), SendError<Job>>;

impl<'a> Collector<'a> {
    pub(super) fn new(shared: &'a Shared<'a>, jobs: Sender<Job>) -> Self {
        Self {
            shared,
            jobs,
            sequel: Sequel::default(),
            builder: BatchBuilder::default(),
            finished: Fill::default(),
            current: Fill::default(),
            current_events: 0,
            failed_digests: HashSet::default(),
        }
    }

    pub(super) fn take(&mut self, decoded: Decoded) -> Sent {
        let shared = self.shared;
        match decoded {
            Decoded::Chunk(batch, deferred) => {
                self.keep(batch);
                let batch = shared.cores.run(&shared.reassemble, || {
                    self.sequel.absorb(deferred, &shared.read_options, &mut self.builder);
                    self.builder.take()
                });
                self.keep(batch);
            }
            Decoded::End(ending) => self.end(ending)?,
        }
        if self.finished.bytes + self.current.bytes > shared.fill_bytes {
            self.jobs.send(Job::Commit(std::mem::take(&mut self.finished).batches))?;
            if self.current.bytes > shared.fill_bytes / 2 {
                self.jobs.send(Job::Spill(std::mem::take(&mut self.current).batches))?;
            }
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Sent {
        self.jobs.send(Job::Commit(std::mem::take(&mut self.finished).batches))
    }

    fn keep(&mut self, batch: Batch) {
        if batch.events() > 0 {
            self.current_events += batch.events() as u64;
            self.current.bytes += batch.bytes();
            self.current.batches.push(batch);
        }
    }

    fn end(&mut self, mut ending: Box<Ending>) -> Sent {
        let tally = std::mem::take(&mut self.sequel).finish(&mut self.builder);
        let batch = self.builder.take();
        self.keep(batch);
        let (current, events) = (std::mem::take(&mut self.current), std::mem::take(&mut self.current_events));
        if ending.basis.as_ref().is_some_and(|basis| self.failed_digests.contains(basis)) {
            ending.failure.get_or_insert_with(|| "it repeats an input that could not be read".into());
        }
        if ending.failure.is_some() {
            self.failed_digests.extend(ending.piece.take().map(|piece| piece.digest));
        } else if let Some(piece) = &mut ending.piece {
            (piece.events, piece.tally) = (events, tally);
            self.finished.bytes += current.bytes;
            self.finished.batches.extend(current.batches);
        }
        self.jobs.send(Job::End(ending))
    }
}
