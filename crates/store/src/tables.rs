//! The tables of a dataset. A column's doc comment is its entry in `docs/columns.md`.

use ttlscope_event::{AnswerKind, CacheStatus, Kind, Phase, Side, Timestamp};

use crate::{
    Columns, Label, Table,
    columns::{Numbered, table},
};

/// The file with the totals.
pub const SUMMARY: &str = "summary.json";

/// The page.
pub const REPORT: &str = "report.html";

/// The page of a mesh of proxies.
pub const NETWORK_REPORT: &str = "network.html";

/// Every table's name and columns.
pub const ALL: &[(&str, Columns)] = &[
    (Events::NAME, Events::columns),
    (Interarrivals::NAME, Interarrivals::columns),
    (Records::NAME, Records::columns),
    (GapDistribution::NAME, GapDistribution::columns),
    (Fits::NAME, Fits::columns),
    (Curves::NAME, Curves::columns),
    (Updates::NAME, Updates::columns),
    (Periods::NAME, Periods::columns),
    (Simulations::NAME, Simulations::columns),
    (SimulatedRecords::NAME, SimulatedRecords::columns),
    (ProxyTraffic::NAME, ProxyTraffic::columns),
];

table! {
    /// A request or a response.
    "events" Events, EventRow<'a> {
        /// When the message was seen.
        ts: Timestamp,
        /// `dns`, `tcp`, `http` or `generic`.
        kind: Kind,
        /// `request` or `response`.
        event: Phase,
        /// The name, destination address, URL or key. Null for a DNS response with no question.
        key: Option<Label<'a>>,
        /// The DNS type, such as `AAAA` or `TYPE65280`.
        qtype: Option<Numbered<'a>>,
        /// Who asked, in a response too. A pseudonym, if they are in use.
        client: Option<Numbered<'a>>,
        /// Who was asked.
        server: Option<Numbered<'a>>,
        /// `client`, `upstream`, `origin` (at an authoritative server) or `stub` (at the asker), where the input says. Null for packets.
        side: Option<Side>,
        /// Seconds for which the answer may be kept, as the message gives it. From a cache this is what is left.
        ttl: Option<f64>,
        /// The DNS response code, such as `NXDOMAIN`, or the HTTP status.
        status: Option<Numbered<'a>>,
        /// `data`, `alias`, `negative`, `referral`, `truncated`, `error` or `unreadable`.
        answer_kind: Option<AnswerKind>,
        /// A digest of the answer's set of records. Order, letter case, TTLs and signatures do not count.
        version: Option<i64>,
        /// A digest of one record of the answer, always the same one for the same set. It shows rotation.
        answer_member: Option<i32>,
        /// Bytes in the DNS message or the object.
        bytes: Option<i64>,
        /// The cache's own verdict, where a log gives it: `hit`, `miss`, `revalidated`, `modified`, `stale` or `local`.
        cache_status: Option<CacheStatus>,
        /// Whether the client forbade a cached answer, where a log says.
        no_cache: Option<bool>,
        /// The DNS flag "recursion desired".
        rd: Option<bool>,
        /// The DNS flag "authoritative answer".
        aa: Option<bool>,
        /// The DNS transaction id.
        txid: Option<i32>,
    }
}

table! {
    /// A client request.
    "interarrivals" Interarrivals, InterarrivalRow<'a> {
        /// The record's kind.
        kind: Kind,
        /// The record's key.
        key: Label<'a>,
        /// The record's DNS type.
        qtype: Option<Label<'a>>,
        /// When it was requested.
        ts: Timestamp,
        /// Seconds since the record's previous request. Null on its first.
        gap: Option<f64>,
    }
}

table! {
    /// A record.
    #[derive(Default)]
    "records" Records, RecordRow<'a> {
        /// `dns`, `tcp`, `http` or `generic`.
        kind: &'a str,
        /// The name, destination address, URL or key.
        key: Label<'a>,
        /// The DNS type.
        qtype: Option<&'a str>,
        /// Client requests.
        requests: u64,
        /// The first request.
        first_ts: Option<Timestamp>,
        /// The last request.
        last_ts: Option<Timestamp>,
        /// The record's TTL in seconds. Its mean, if it varies.
        ttl: Option<f64>,
        /// Where `ttl` comes from: `upstream`, `authoritative`, `remaining`, `remaining_lower_bound`, `log`, `table` or `option`.
        ttl_source: Option<&'a str>,
        /// The share of requests that the real cache answered without a fetch.
        hit_rate_observed: Option<f64>,
        /// The requests for which hit or miss is known.
        observed_requests: u64,
        /// The share of requests that an ideal cache with this `ttl` would have answered.
        hit_rate_replay: Option<f64>,
        /// The same share by renewal theory, from the record's own gaps.
        hit_rate_renewal: Option<f64>,
        /// The same share by renewal theory, from `best_model`.
        hit_rate_fitted: Option<f64>,
        /// The bytes of its replies, for web and generic records that have sizes.
        bytes: Option<u64>,
        /// The share of those bytes that the real cache did not fetch. A revalidation fetches none.
        byte_hit_rate: Option<f64>,
        /// The share of them that the ideal cache would have served.
        byte_hit_rate_replay: Option<f64>,
        /// The share of the observed time for which the ideal cache held the record.
        occupancy: Option<f64>,
        /// Queries that the cache sent upstream, retries and referrals included. Null if that side was not seen.
        upstream_requests: Option<u64>,
        /// Copies that the cache took from the source.
        downloads: Option<u64>,
        /// Downloads that differed from the one before.
        changes: Option<u64>,
        /// The share of replies that were the source's current version.
        freshness: Option<f64>,
        /// The lower end of its 95% interval.
        freshness_low: Option<f64>,
        /// The upper end of its 95% interval.
        freshness_high: Option<f64>,
        /// Freshness if every hit that can have been stale was. It needs no model.
        freshness_floor: Option<f64>,
        /// How freshness was estimated, or why it was not.
        freshness_method: &'a str,
        /// The estimated mean of the seconds between updates at the source.
        update_interval: Option<f64>,
        /// The longest TTL, in seconds, that meets the target freshness.
        recommended_ttl: Option<f64>,
        /// `target`, `cautious` or `capped` for a recommendation; otherwise why there is none.
        advice: &'a str,
        /// The hit rate of a replay at `recommended_ttl`.
        recommended_hit_rate: Option<f64>,
        /// The upstream fetches per second of that replay.
        recommended_fetches_per_second: Option<f64>,
        /// The family that fits the gaps best.
        best_model: Option<&'a str>,
        /// That fit with its parameters, as `ttlscope model --arrivals` reads it.
        best_model_parameters: Option<&'a str>,
        /// Its discrepancy λ², the mean of both binnings.
        best_model_lambda2: Option<f64>,
        /// Its Kolmogorov-Smirnov distance.
        best_model_ks: Option<f64>,
        /// The mean gap in seconds.
        gap_mean: Option<f64>,
        /// The median gap in seconds.
        gap_median: Option<f64>,
        /// The 95th percentile of the gaps in seconds.
        gap_p95: Option<f64>,
        /// The standard deviation of the gaps in seconds.
        gap_sd: Option<f64>,
        /// The mean of ln(gap in seconds). A gap of zero counts as one tick of the clock.
        gap_log_mean: Option<f64>,
        /// The standard deviation of ln(gap in seconds).
        gap_log_sd: Option<f64>,
        /// The squared coefficient of variation of the gaps: 0 if periodic, 1 if Poisson, more if bursty.
        gap_scv: Option<f64>,
        /// The correlation between the logarithms of consecutive gaps.
        gap_lag_correlation: Option<f64>,
        /// Warnings about the record, separated by commas. Null if there are none.
        flags: Option<&'a str>,
    }
}

table! {
    /// A point of the pooled distribution of gaps.
    "distribution" GapDistribution, DistributionRow<'a> {
        /// The kind of the records that were pooled.
        kind: &'a str,
        /// The longest gap in this bin, in seconds. A bin holds the gaps that agree in three digits.
        gap: f64,
        /// The gaps in this bin.
        count: u64,
        /// The share of gaps that are at most `gap`.
        cdf: f64,
        /// The same share when each record's last gap, which never ends, is counted too.
        cdf_with_open_gaps: f64,
    }
}

table! {
    /// A family fitted to the pooled gaps of a kind.
    "fits" Fits, FitRow<'a> {
        /// The kind of the records that were pooled.
        kind: &'a str,
        /// The family's name.
        family: &'a str,
        /// Its place by `lambda2`, from 1. Null if it could not be fitted.
        rank: Option<u64>,
        /// The fit, as `ttlscope model --arrivals` reads it.
        parameters: Option<&'a str>,
        /// The shape, for the Pareto and Weibull families.
        shape: Option<f64>,
        /// Their scale in seconds.
        scale: Option<f64>,
        /// Their share of gaps that are exactly zero.
        atom: Option<f64>,
        /// The number of gaps.
        gaps: u64,
        /// The clock's resolution in seconds, by which the gaps are censored.
        resolution: f64,
        /// Whether the search reached a maximum inside the family's range.
        converged: bool,
        /// Why it did not, or why there is no fit.
        flag: Option<&'a str>,
        /// The log-likelihood of the grouped gaps.
        log_likelihood: Option<f64>,
        /// Akaike's information criterion.
        aic: Option<f64>,
        /// The Kolmogorov-Smirnov distance.
        ks: Option<f64>,
        /// The mean of the next two discrepancies.
        lambda2: Option<f64>,
        /// The discrepancy λ² on bins of Scott's width in ln(gap).
        lambda2_scott: Option<f64>,
        /// The discrepancy λ² on bins of equal probability.
        lambda2_equal: Option<f64>,
        /// The standard deviation of `lambda2_scott`.
        lambda2_scott_sd: Option<f64>,
        /// The standard deviation of `lambda2_equal`.
        lambda2_equal_sd: Option<f64>,
    }
}

table! {
    /// What would happen if every record of a kind had one TTL.
    "curves" Curves, CurveRow<'a> {
        /// The kind of the records.
        kind: &'a str,
        /// The TTL in seconds.
        ttl: f64,
        /// The hit rate of an ideal cache, by replay.
        hit_rate_replay: Option<f64>,
        /// The hit rate by renewal theory, from the pooled gaps with each record's open last gap.
        hit_rate_renewal: Option<f64>,
        /// The same without the open gaps: the steady state of Jung, Berger and Balakrishnan.
        hit_rate_steady_state: Option<f64>,
        /// The hit rate by renewal theory, from the best pooled fit with the open gaps.
        hit_rate_fitted: Option<f64>,
        /// The share of replies that would be current, among records with evidence of their updates.
        freshness: Option<f64>,
        /// The lower end of its 95% interval.
        freshness_low: Option<f64>,
        /// The upper end of its 95% interval.
        freshness_high: Option<f64>,
        /// The share of requests that are for those records.
        freshness_coverage: Option<f64>,
    }
}

table! {
    /// A point of the distribution of the time between a record's updates.
    "updates" Updates, UpdateRow<'a> {
        /// The record's kind.
        kind: &'a str,
        /// The record's key.
        key: &'a str,
        /// The record's DNS type.
        qtype: Option<&'a str>,
        /// The record's `freshness_method`.
        method: &'a str,
        /// A duration in seconds.
        interval: f64,
        /// The share of times between updates that are at most `interval`.
        cdf: f64,
        /// The chance of an update within `interval` of a random instant.
        residual_cdf: f64,
    }
}

table! {
    /// A period of time.
    "periods" Periods, PeriodRow<'a> {
        /// The kind of the records.
        kind: &'a str,
        /// The start of the period.
        ts: Timestamp,
        /// Its length in seconds.
        seconds: f64,
        /// Client requests in it.
        requests: u64,
        /// Their rate. Null if the trace covers under a quarter of the period.
        requests_per_second: Option<f64>,
        /// The share of them that the real cache answered without a fetch.
        hit_rate_observed: Option<f64>,
        /// The share that an ideal cache would have answered.
        hit_rate_replay: Option<f64>,
    }
}

table! {
    /// A policy, replayed over the whole trace.
    "simulations" Simulations, SimulationRow<'a> {
        /// The policy as it was given.
        policy: &'a str,
        /// The software that its preset describes.
        software: &'a str,
        /// The requests that were replayed.
        requests: u64,
        /// The requests that were left out, because the policy needs a TTL or a size that their record lacks.
        requests_left_out: u64,
        /// The share of requests that did not wait for a fetch.
        hit_rate: Option<f64>,
        /// Requests answered from a copy within its TTL.
        fresh_hits: u64,
        /// Requests answered from an expired copy, under `serve-stale`.
        stale_hits: u64,
        /// Requests that waited for a fetch.
        misses: u64,
        /// The misses that found an expired copy unchanged, under `revalidate`.
        revalidations: u64,
        /// The share of the bytes served that were not fetched. Null if the input has no sizes.
        byte_hit_rate: Option<f64>,
        /// All fetches: for misses, for stale hits, and ahead of time.
        upstream_fetches: u64,
        /// Their rate.
        fetches_per_second: Option<f64>,
        /// The share of replies that would be the source's current version, among records with evidence of their updates.
        freshness: Option<f64>,
        /// The same with every record at the lower end of its 95% interval.
        freshness_low: Option<f64>,
        /// And at the upper end.
        freshness_high: Option<f64>,
        /// The share of requests that are for those records.
        freshness_coverage: Option<f64>,
        /// The share of time for which a cache holds a record, as a mean over records and caches.
        occupancy: Option<f64>,
        /// The mean number of usable copies, in all caches together.
        mean_entries: Option<f64>,
        /// Their greatest number at any of 16,384 evenly spaced instants.
        peak_entries: u64,
        /// The same in bytes. Null if the input has no sizes.
        peak_bytes: Option<u64>,
        /// For `source=exc` or `ind`: misses over those with `source=auth`, less 1. First requests do not count.
        age_penalty: Option<f64>,
    }
}

table! {
    /// A record under a policy.
    "simulated_records" SimulatedRecords, SimulatedRecordRow<'a> {
        /// The policy as it was given.
        policy: Label<'a>,
        /// The record's kind.
        kind: Kind,
        /// The record's key.
        key: Label<'a>,
        /// The record's DNS type.
        qtype: Option<Label<'a>>,
        /// Client requests.
        requests: u64,
        /// The share of them that did not wait for a fetch.
        hit_rate: f64,
        /// Requests answered from a copy within its TTL.
        fresh_hits: u64,
        /// Requests answered from an expired copy.
        stale_hits: u64,
        /// Requests that waited for a fetch.
        misses: u64,
        /// The misses that found an expired copy unchanged.
        revalidations: u64,
        /// All fetches.
        upstream_fetches: u64,
        /// The share of time for which a cache holds the record. Null under a capacity.
        occupancy: Option<f64>,
        /// The share of replies that would be current. Null with no evidence of the record's updates.
        freshness: Option<f64>,
        /// The lower end of its 95% interval.
        freshness_low: Option<f64>,
        /// The upper end of its 95% interval.
        freshness_high: Option<f64>,
    }
}

table! {
    /// A proxy of a mesh, in one period or in total.
    "proxy_traffic" ProxyTraffic, ProxyTrafficRow<'a> {
        /// The cache's name.
        cache: &'a str,
        /// `period`, or `total` for the whole run.
        scope: &'a str,
        /// The start.
        ts: Timestamp,
        /// The length in seconds.
        seconds: f64,
        /// Requests from its clients and children.
        requests_in: u64,
        /// Its fetches and revalidations, at siblings, parents or the origin.
        requests_out: u64,
        /// The bytes that those requests asked for.
        bytes_in: u64,
        /// The bytes that it fetched.
        bytes_out: u64,
        /// Requests whose expired copy proved unchanged.
        revalidations: u64,
        /// Fetches that a sibling answered.
        sibling_hits: u64,
        /// The share of requests that needed no fetch.
        hit_rate: Option<f64>,
        /// The same with the revalidations, as Squid and Bilchev et al. count it.
        hit_rate_with_revalidations: Option<f64>,
        /// `saved_bytes` over `bytes_in`.
        byte_hit_rate: Option<f64>,
        /// `bytes_in` less `bytes_out`.
        saved_bytes: u64,
        /// That in megabytes, times the price.
        saved_money: f64,
        /// The most bytes that it held, expired copies included.
        disk_bytes: u64,
        /// The mean seconds that its own clients waited. Null if it has none.
        latency: Option<f64>,
    }
}
