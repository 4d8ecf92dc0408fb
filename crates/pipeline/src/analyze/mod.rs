//! Rewrites a dataset's derived tables.
//!
//! A survey of a fixed sample decides where the traffic was seen (`survey`, `vantage`). Ranges of
//! buckets are then analysed in parallel, one record at a time: its events are paired up
//! (`exchanges`), read for what the real cache did (`fills`, `observed`), and replayed (`replay`,
//! `advice`). The totals of the ranges merge exactly (`totals`), and give the pooled tables
//! (`pooled`) and the summary.

mod advice;
mod demand;
mod exchanges;
mod fills;
mod observed;
mod periods;
mod pooled;
mod record;
mod replay;
mod rotation;
mod summary;
mod survey;
mod totals;
mod vantage;

use std::{ops::Range, path::Path};

use ttlscope_event::{Activity, Timestamp, Ttl};
use ttlscope_store::{
    BUCKETS, Dataset, Snapshot, Table, TableWriter,
    tables::{self, Interarrivals, Records, Updates},
};

pub(crate) use self::{
    demand::{Asked, Demand, KeyDemand, RecordDemand},
    periods::Grid,
    totals::CurvePoint,
};
use self::{
    record::{RecordAnalyzer, Sinks},
    totals::Totals,
    vantage::Vantage,
};
pub use self::{
    replay::CURVE_TTLS,
    summary::{KindSummary, Summary},
};
use crate::{
    Error, Progress, Resources, TtlTable,
    ingest::describe_eventless,
    workers::{Busy, Cores},
};

/// What one event costs while its range is being analysed, with its share of the results.
const BYTES_PER_EVENT: u64 = 320;
/// Larger ranges gain nothing, and leave cores idle at the end.
const MAX_RANGE_EVENTS: u64 = 250_000;

/// What to analyse, and how.
#[derive(Clone, Debug)]
pub struct AnalyzeOptions {
    /// Only events in this span of time.
    pub window: Range<Timestamp>,
    /// The resolver's addresses. If empty, they are found from the traffic.
    pub resolvers: Vec<String>,
    /// The TTL of records that show none.
    pub fallback_ttl: Option<Ttl>,
    /// TTLs that count in place of what their keys show.
    pub ttl_table: TtlTable,
    /// The freshness that a recommended TTL must keep.
    pub target_freshness: f64,
}

/// What every record is analysed against.
struct Context<'a> {
    options: &'a AnalyzeOptions,
    vantage: Vantage,
    activity: Activity,
    grid: Grid,
}

fn empty(folder: &Path, why: String) -> Error {
    Error::Empty { dataset: folder.display().to_string(), why }
}

impl<'a> Context<'a> {
    fn new(folder: &Path, snapshot: &Snapshot, options: &'a AnalyzeOptions) -> Result<Self, Error> {
        let manifest = snapshot.manifest();
        let Some((first, last)) = manifest.activity().bounds() else {
            let is_pruned = manifest.pruned_events > 0;
            return Err(empty(
                folder,
                if is_pruned {
                    "all of its events have been pruned".into()
                } else {
                    describe_eventless(&manifest.tally())
                },
            ));
        };
        let activity = manifest.activity().within(options.window.start, options.window.end);
        if activity.bounds().is_none() {
            return Err(empty(
                folder,
                format!("no event lies between --from and --to; the events run from {first} to {last}"),
            ));
        }
        Ok(Self { options, vantage: survey::survey(snapshot, options)?, grid: Grid::new(&activity), activity })
    }
}

/// Ranges of buckets that fit the budget, one for each worker at a time.
fn ranges(snapshot: &Snapshot, resources: Resources, bytes_per_event: u64) -> Vec<Range<usize>> {
    snapshot.ranges(
        0..BUCKETS,
        (resources.event_bytes() / resources.workers() as u64 / bytes_per_event).min(MAX_RANGE_EVENTS),
    )
}

/// Rewrites the derived tables and `summary.json` of the dataset in `folder`.
pub fn analyze(
    folder: &Path,
    options: &AnalyzeOptions,
    resources: Resources,
    progress: &dyn Progress,
) -> Result<Summary, Error> {
    let dataset = Dataset::open(folder)?;
    let (snapshot, workspace) = (dataset.snapshot()?, dataset.workspace()?);
    let (manifest, context) = (snapshot.manifest(), Context::new(folder, &snapshot, options)?);

    let mut interarrivals = TableWriter::<Interarrivals>::create(&workspace)?;
    let mut records = TableWriter::<Records>::create(&workspace)?;
    let mut updates = TableWriter::<Updates>::create(&workspace)?;
    let encoders = (interarrivals.encoder(), records.encoder(), updates.encoder());
    let (cores, busy) = (Cores::new(resources.workers()), Busy::default());
    let analyze_range = |analyzer: &mut RecordAnalyzer, buckets: Range<usize>| -> Result<_, Error> {
        let mut sinks = Sinks {
            interarrivals: encoders.0.row_group(),
            records: encoders.1.row_group(),
            updates: encoders.2.row_group(),
            totals: Totals::default(),
            last_key: Default::default(),
        };
        snapshot
            .load(buckets.clone(), &options.window)?
            .for_each(|timeline| analyzer.analyze(timeline, &context, &mut sinks));
        progress.advance(snapshot.rows(buckets));
        Ok((sinks.interarrivals.finish()?, sinks.records.finish()?, sinks.updates.finish()?, sinks.totals))
    };
    let mut totals = Totals::default();
    progress.start(Some(manifest.rows()));
    cores.in_order(
        2 * cores.count(),
        ranges(&snapshot, resources, BYTES_PER_EVENT).into_iter(),
        |analyzer, buckets| cores.run(&busy, || analyze_range(analyzer, buckets)),
        |result| -> Result<(), Error> {
            let groups = result?;
            interarrivals.append(groups.0)?;
            records.append(groups.1)?;
            updates.append(groups.2)?;
            totals.merge(groups.3);
            Ok(())
        },
    )?;
    if totals.kinds.is_empty() {
        return Err(empty(folder, "no event lies between --from and --to".into()));
    }
    if !options.resolvers.is_empty() && totals.is_all_elsewhere() {
        return Err(empty(folder, format!("no DNS message goes to or from {}", options.resolvers.join(" or "))));
    }

    let (summary, mut parts) = pooled::write(totals, &context, manifest, &workspace)?;
    parts.push((Interarrivals::NAME, vec![interarrivals.finish()?]));
    parts.push((Records::NAME, vec![records.finish()?]));
    parts.push((Updates::NAME, vec![updates.finish()?]));
    let files = [(tables::SUMMARY, workspace.write(summary.to_json().as_bytes())?)];
    dataset.publish(&workspace, parts, &files, Some(manifest.generation))?;
    Ok(summary)
}
