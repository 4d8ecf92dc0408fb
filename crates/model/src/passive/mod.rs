//! Freshness from a cache's own downloads (Xiao, section 4), with no help from the source.
//!
//! Only a hit that lies between two downloads with different versions can have been stale. With G
//! the distribution of the time from a random instant to the next update, a hit `age` after the
//! first of those downloads, which are `gap` apart, was stale with chance G(age) / G(gap). So the
//! counting is exact, and a model is needed only to place each change within its gap.

mod age_bounds;
mod observation;
mod parametric;
mod updates;

pub use self::{age_bounds::AgeBounds, observation::Observation, updates::UpdateProcess};

/// An estimate with its 95% interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The lower end.
    pub low: f64,
    /// The estimate.
    pub point: f64,
    /// The upper end.
    pub high: f64,
}

/// How freshness was estimated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Every reply came straight from the source.
    NoHits,
    /// There is only one download, so nothing shows whether the source changes.
    SingleDownload,
    /// No download showed a change. The interval is that of the highest Poisson rate that allows it.
    NoChangeSeen,
    /// Poisson updates, fitted to which downloads showed a change.
    Poisson,
    /// Generalised Pareto times between updates, where the data reject Poisson.
    Parametric,
    /// Xiao's concave EM on the age bounds, where the downloads are close enough to resolve G.
    Pass,
}

impl Method {
    /// The method's name in the tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::NoHits => "no_hits",
            Self::SingleDownload => "single_download",
            Self::NoChangeSeen => "no_change_seen",
            Self::Poisson => "poisson",
            Self::Parametric => "parametric",
            Self::Pass => "pass",
        }
    }
}

/// What an [`Observation`] says about freshness.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// How it was made.
    pub method: Method,
    /// The share of replies that were current. `None` for [`Method::SingleDownload`].
    pub freshness: Option<f64>,
    /// The lower end of a 95% interval, for this trace's freshness and for the long-run one alike.
    pub low: f64,
    /// The upper end of that interval.
    pub high: f64,
    /// Freshness if every hit that can have been stale was. It needs no model.
    pub floor: f64,
    /// How the source changes. It needs two downloads.
    pub updates: Option<UpdateProcess>,
}
