//! The last stage: encodes events as segments, and commits them together with their inputs.

use std::path::Path;

use crossbeam_channel::Receiver;
use foldhash::HashSet;
use ttlscope_store::{Batch, Manifest, Piece, SeenFile, SegmentPlan, SegmentWriter, StagedSegment, Workspace};

use super::{IngestReport, Problem, Shared, feed::Ending, ledger};
use crate::Error;

pub(super) enum Job {
    /// Events of the input that is still being read.
    Spill(Vec<Batch>),
    End(Box<Ending>),
    /// The remaining events of the inputs that have ended.
    Commit(Vec<Batch>),
}

pub(super) struct Writer<'a> {
    shared: &'a Shared<'a>,
    workspace: &'a Workspace,
    /// The pieces that this run knew of or added. Any other is news from another run.
    expected: HashSet<String>,
    spilled: Vec<StagedSegment>,
    ready: Vec<StagedSegment>,
    endings: Vec<Ending>,
    report: &'a mut IngestReport,
    settled: &'a mut usize,
}

impl<'a> Writer<'a> {
    pub(super) fn new(
        shared: &'a Shared<'a>,
        workspace: &'a Workspace,
        manifest: &Manifest,
        report: &'a mut IngestReport,
        settled: &'a mut usize,
    ) -> Self {
        let binding = manifest.pieces.iter().filter(|piece| ledger::is_binding(piece, &shared.settings));
        let expected = binding.map(|piece| piece.digest.clone()).collect();
        Self {
            shared,
            workspace,
            expected,
            spilled: Vec::new(),
            ready: Vec::new(),
            endings: Vec::new(),
            report,
            settled,
        }
    }

    pub(super) fn run(mut self, jobs: Receiver<Job>) -> Result<(), Error> {
        for job in jobs {
            match job {
                Job::Spill(batches) => self.spilled.extend(self.write(batches)?),
                Job::End(ending) => {
                    if ending.piece.is_some() {
                        self.ready.append(&mut self.spilled);
                    }
                    self.spilled.drain(..).for_each(|segment| self.workspace.discard(&segment.file));
                    self.endings.push(*ending);
                }
                Job::Commit(batches) => {
                    self.ready.extend(self.write(batches)?);
                    self.commit()?;
                }
            }
        }
        Ok(())
    }

    fn write(&self, batches: Vec<Batch>) -> Result<Option<StagedSegment>, Error> {
        let Shared { cores, encode, write, .. } = self.shared;
        let Some(plan) = cores.run(write, || SegmentPlan::new(batches)) else { return Ok(None) };
        let mut writer = SegmentWriter::create(self.workspace)?;
        let encoder = writer.encoder();
        cores.in_order(
            2 * cores.count(),
            plan.row_groups().into_iter(),
            |(), buckets| cores.run(encode, || plan.encode(&buckets, &encoder)),
            |group| cores.run(write, || writer.append(group?)),
        )?;
        Ok(Some(writer.finish(&plan, self.workspace)?))
    }

    fn commit(&mut self) -> Result<(), Error> {
        let endings = std::mem::take(&mut self.endings);
        let good = || endings.iter().filter(|ending| ending.failure.is_none());
        let pieces: Vec<&Piece> = good().filter_map(|ending| ending.piece.as_ref()).collect();
        let settings = &self.shared.settings;
        let edit = |manifest: &mut Manifest| {
            let is_news = |other: &&Piece| other.events > 0 && !self.expected.contains(&other.digest);
            let overlaps = |other: &Piece| pieces.iter().any(|ours| ledger::are_related(&ours.heads, &other.heads));
            if manifest.pieces.iter().filter(is_news).any(overlaps) {
                return false;
            }
            // A piece with the same digest gave no events, and has now been read again.
            let digests: HashSet<&str> = pieces.iter().map(|piece| piece.digest.as_str()).collect();
            manifest.pieces.retain(|piece| !digests.contains(piece.digest.as_str()));
            manifest.pieces.extend(pieces.iter().copied().cloned());
            manifest.seen.retain(|path, _| Path::new(path).exists());
            for (ending, stamp) in good().filter_map(|ending| Some((ending, ending.stamp?))) {
                let seen = SeenFile { stamp, settings: settings.clone(), cut: ending.cut.clone() };
                manifest.seen.insert(ending.manifest_name.clone(), seen);
            }
            true
        };
        let has_news = !pieces.is_empty() || good().any(|ending| ending.stamp.is_some());
        if has_news && !self.shared.dataset.commit(self.workspace, &std::mem::take(&mut self.ready), edit)? {
            return Err(Error::Overtaken);
        }
        self.expected.extend(pieces.iter().map(|piece| piece.digest.clone()));
        *self.settled += endings.len();
        endings.into_iter().for_each(|ending| self.report.add(ending));
        Ok(())
    }
}

impl IngestReport {
    fn add(&mut self, ending: Ending) {
        let problem = |message: String| Problem { path: ending.name.clone(), message };
        if let Some(failure) = ending.failure {
            return self.failed.push(problem(failure));
        }
        self.warnings.extend(ending.warnings.into_iter().map(problem));
        self.partial.extend(ending.cut.map(|cut| problem(format!("{cut}; everything before that was kept"))));
        let Some(Piece { events, tally, .. }) = &ending.piece else {
            self.files_known += 1;
            return;
        };
        self.files_read += 1;
        self.events += events;
        self.tally.merge(tally);
        if *events == 0 {
            self.warnings.push(problem(describe_eventless(tally)));
        }
        if let Some(count) = tally.noted.get("packets_without_timestamp") {
            self.warnings.push(problem(format!(
                "{count} packets have no time of their own, and took that of the packet before"
            )));
        }
    }
}

/// Says what an input held, if it held no events.
pub(crate) fn describe_eventless(tally: &ttlscope_event::Tally) -> String {
    match tally.read {
        0 => "no packets".into(),
        read => format!("no DNS message and no TCP opening in {read} packets ({})", tally.describe_skipped()),
    }
}
