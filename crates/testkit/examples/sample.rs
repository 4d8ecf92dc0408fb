//! Writes the sample data, uncompressed, to the given folder.

use std::{fs, path::PathBuf};

use ttlscope_testkit::{
    accuracy::system,
    capture::{RAW_IP, pcap},
    cycles::Law,
    resolver::Scenario,
};

fn main() -> std::io::Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).unwrap_or_else(|| ".".into()));
    let (ttls, update_means) = (vec![60, 20, 300, 30, 900], vec![600.0, f64::INFINITY, f64::INFINITY, 120.0]);
    let run =
        Scenario { requests: 20_000, rate: 20_000.0 / 7200.0, names: 400, ttls, update_means, ..Scenario::default() }
            .run();
    fs::write(folder.join("resolver.pcap"), pcap(RAW_IP, &run.both_sides()))?;
    let (mut bind, mut squid) = (String::new(), String::new());
    for (index, reply) in system(Law::Constant(30.0), Law::Exponential(300.0)).simulate(100, 1).enumerate() {
        let (second, client) = (reply.time as u32, format!("10.1.0.{}", index % 9 + 1));
        bind += &format!(
            "01-Jan-2026 {:02}:{:02}:{:02}.000 client {client}#4000: query: host{}.example IN A + (10.0.0.53)\n",
            second / 3600,
            second / 60 % 60,
            second % 60,
            index % 5
        );
        let code = if reply.is_hit { "TCP_MEM_HIT" } else { "TCP_MISS" };
        squid += &format!(
            "{:.3} 1 {client} {code}/200 1234 GET http://www.example/ - HIER_NONE/- text/html\n",
            1_767_225_600.0 + reply.time
        );
    }
    fs::write(folder.join("query.log"), bind)?;
    fs::write(folder.join("access.log"), squid)?;
    let (records, hit_rate, freshness) = (run.records, run.hit_rate, run.freshness);
    fs::write(
        folder.join("truth.json"),
        format!(
            "{{\"requests\": 20000, \"records\": {records}, \"hit_rate\": {hit_rate}, \"freshness\": {freshness}}}\n"
        ),
    )
}
