//! Adds inputs to a dataset, each byte once.
//!
//! ```text
//! feed ──chunks──▶ decode ×N ──batches──▶ collect ──a budget's worth──▶ write ──▶ encode ×N ──▶ commit
//! ```

mod collect;
mod feed;
mod inputs;
mod ledger;
mod write;

use std::{collections::BTreeMap, path::PathBuf, thread};

use crossbeam_channel::bounded;
use serde::Serialize;
use ttlscope_event::Tally;
use ttlscope_store::{BatchBuilder, Dataset};

pub(crate) use self::write::describe_eventless;
use self::{
    collect::{Collector, Decoded},
    feed::{Feed, Item},
    inputs::Input,
    write::Writer,
};
use crate::{
    Error, Progress, Resources,
    workers::{Busy, Cores},
};

/// How often to start over when other runs keep committing the same files first.
const MAX_ATTEMPTS: usize = 20;
/// Of the budget for events. One fill is encoded while the next is gathered, and both need room.
const FILL_SHARE: f64 = 0.36;

/// How to read the inputs.
#[derive(Clone, Debug, Default)]
pub struct IngestOptions {
    /// Ports that carry DNS. If empty, 53.
    pub dns_ports: Vec<u16>,
}

/// Something that the user should know about one input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Problem {
    /// The input.
    pub path: String,
    /// What happened.
    pub message: String,
}

/// What a run of [`ingest`] did.
#[derive(Clone, Debug, Default, Serialize)]
pub struct IngestReport {
    /// Inputs that had new content.
    pub files_read: u64,
    /// Inputs whose content was already in the dataset.
    pub files_known: u64,
    /// Events added.
    pub events: u64,
    /// What became of the new packets and lines.
    #[serde(flatten)]
    pub tally: Tally,
    /// Inputs that gave nothing, and are not marked as done.
    pub failed: Vec<Problem>,
    /// Inputs that could be read only in part.
    pub partial: Vec<Problem>,
    /// Other remarks.
    pub warnings: Vec<Problem>,
    /// The seconds for which each stage computed, summed over its threads.
    pub stage_seconds: BTreeMap<&'static str, f64>,
}

/// What the stages share.
struct Shared<'a> {
    dataset: &'a Dataset,
    read_options: ttlscope_trace::Options,
    /// The options that change what an input gives, as the manifest records them.
    settings: String,
    cores: Cores,
    fill_bytes: usize,
    progress: &'a dyn Progress,
    read: Busy,
    decode: Busy,
    reassemble: Busy,
    encode: Busy,
    write: Busy,
}

/// Adds `paths`, which are files, folders or `-`, to the dataset in `folder`.
pub fn ingest(
    paths: &[PathBuf],
    folder: &std::path::Path,
    options: &IngestOptions,
    resources: Resources,
    progress: &dyn Progress,
) -> Result<IngestReport, Error> {
    let mut report = IngestReport::default();
    let mut inputs = inputs::list(paths, folder, &mut report.failed);
    if inputs.is_empty() && !report.failed.is_empty() {
        return Ok(report);
    }
    let mut read_options = ttlscope_trace::Options::default();
    if !options.dns_ports.is_empty() {
        read_options.dns_ports.clone_from(&options.dns_ports);
    }
    let shared = Shared {
        dataset: &Dataset::open_or_create(folder)?,
        settings: read_options.describe(),
        read_options,
        cores: Cores::new(resources.workers()),
        fill_bytes: (resources.event_bytes() as f64 * FILL_SHARE) as usize,
        progress,
        read: Busy::default(),
        decode: Busy::default(),
        reassemble: Busy::default(),
        encode: Busy::default(),
        write: Busy::default(),
    };
    for attempt_number in 1.. {
        let mut settled = 0;
        match attempt(&shared, &inputs, &mut report, &mut settled) {
            Err(Error::Overtaken)
                if attempt_number < MAX_ATTEMPTS && inputs[settled..].iter().all(Input::can_reopen) =>
            {
                inputs.drain(..settled);
            }
            outcome => {
                outcome?;
                break;
            }
        }
    }
    let Shared { read, decode, reassemble, encode, write, .. } = &shared;
    let stages = [("read", read), ("decode", decode), ("reassemble", reassemble), ("encode", encode), ("write", write)];
    report.stage_seconds = stages.into_iter().map(|(name, busy)| (name, busy.seconds())).collect();
    Ok(report)
}

/// One pass over `inputs`. `settled` counts those that are committed and in the report.
fn attempt(shared: &Shared<'_>, inputs: &[Input], report: &mut IngestReport, settled: &mut usize) -> Result<(), Error> {
    let (manifest, workspace) = (shared.dataset.manifest()?, shared.dataset.workspace()?);
    shared.progress.start(inputs.iter().map(Input::bytes).sum());
    let ahead = 2 * shared.cores.count() + 2;
    let (recycle, buffers) = bounded(ahead);
    let feed = Feed::new(shared, inputs, &manifest, &workspace, buffers);
    let writer = Writer::new(shared, &workspace, &manifest, report, settled);

    let decode = |builder: &mut BatchBuilder, item| match item {
        Item::Chunk(chunk) => shared.cores.run(&shared.decode, || {
            let deferred = chunk.decode(&shared.read_options, builder);
            // A full pool has buffers enough.
            let _ = recycle.try_send(chunk.into_buffer());
            Decoded::Chunk(builder.take(), deferred)
        }),
        Item::End(ending) => Decoded::End(ending),
    };
    thread::scope(|scope| {
        // No slack: a fill that waited here would be a third one in memory.
        let (jobs, job_receiver) = bounded(0);
        let writing = scope.spawn(move || writer.run(job_receiver));
        let mut collector = Collector::new(shared, jobs);
        // This fails only if the writer has, and that says why.
        let read = shared.cores.in_order(ahead, feed, decode, |decoded| collector.take(decoded));
        let _ = read.and_then(move |()| collector.finish());
        writing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
