//! Writes `resolver.pcap` and `truth.json`, the sample data, to the given folder.

use std::{fs, path::PathBuf};

use ttlscope_testkit::{
    capture::{RAW_IP, pcap},
    resolver::Scenario,
};

fn main() -> std::io::Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).unwrap_or_else(|| ".".into()));
    let (ttls, update_means) = (vec![60, 20, 300, 30, 900], vec![600.0, f64::INFINITY, f64::INFINITY, 120.0]);
    let run =
        Scenario { requests: 20_000, rate: 20_000.0 / 7200.0, names: 400, ttls, update_means, ..Scenario::default() }
            .run();
    fs::write(folder.join("resolver.pcap"), pcap(RAW_IP, &run.both_sides()))?;
    let (records, hit_rate, freshness) = (run.records, run.hit_rate, run.freshness);
    fs::write(
        folder.join("truth.json"),
        format!(
            "{{\"requests\": 20000, \"records\": {records}, \"hit_rate\": {hit_rate}, \"freshness\": {freshness}}}\n"
        ),
    )
}
