//! From packets to Parquet.

use std::{fs, path::Path, process::Command};

use crate::measure::{TTLSCOPE, compare, cost, shared};

/// `TTLSCOPE_CAPTURE`, or else an ISP's day of about five million packets.
fn capture(folder: &Path) -> String {
    if let Some(given) = std::env::var_os("TTLSCOPE_CAPTURE") {
        return std::path::absolute(given).expect("a path").display().to_string();
    }
    cost(&[TTLSCOPE, "synth", "--requests", "2500000", "--format", "pcap-client", "-o", "day.pcap"], folder);
    "day.pcap".into()
}

pub fn synth() {
    const REQUESTS: &str = "5000000";
    let scratch = tempfile::tempdir().expect("a scratch folder");
    let synth =
        |format| (format, vec![TTLSCOPE, "synth", "--requests", REQUESTS, "--format", format, "-o", "/dev/null"]);
    let commands = [
        ("`seq`, counting as far", vec!["seq", REQUESTS]),
        synth("csv"),
        synth("bind"),
        synth("pcap-client"),
        synth("pcap"),
    ];
    compare(&commands, scratch.path(), 5e6, || ());
}

pub fn ingest() {
    let scratch = tempfile::tempdir().expect("a scratch folder");
    let (folder, script) = (scratch.path(), shared().join("tools/parse_only.lua").display().to_string());
    let capture = capture(folder);
    let output = Command::new(TTLSCOPE).args(["ingest", &capture, "-o", "out", "--json"]).current_dir(folder).output();
    let report: serde_json::Value = serde_json::from_slice(&output.expect("it runs").stdout).expect("a report");
    let commands = [
        ("dnsjit, parsing only", vec!["dnsjit", &script, &capture]),
        ("`ingest`", vec![TTLSCOPE, "ingest", &capture, "-o", "out"]),
        ("`ingest --threads 1`", vec![TTLSCOPE, "ingest", &capture, "-o", "out", "--threads", "1"]),
    ];
    compare(&commands, folder, report["read"].as_f64().expect("a count"), || {
        _ = fs::remove_dir_all(folder.join("out"))
    });
    println!("\nSeconds of work by stage: {}", report["stage_seconds"]);
}
