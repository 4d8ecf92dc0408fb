//! Results depend on the events alone.

use std::fs::File;

use serde_json::{Value, json};
use ttlscope_testkit::resolver::Scenario;

use crate::support::*;

fn results(sandbox: &Sandbox, arguments: &str, out: &str) -> Value {
    let summary = sandbox.json(&format!("run {arguments} -o {out}"));
    let tables =
        ["records", "distribution", "fits", "curves", "updates"].map(|table| sandbox.table(&format!("{out}/{table}")));
    json!([summary["kinds"], tables])
}

#[test]
fn threads_memory_and_the_split_and_order_of_files_change_nothing() {
    let packets = Scenario { requests: 60_000, names: 500, ..Scenario::default() }.run().both_sides();
    let sandbox = Sandbox::new();
    sandbox.capture("whole.pcap", &packets);
    for (index, part) in packets.chunks(packets.len() / 3 + 1).enumerate() {
        sandbox.capture(&format!("parts/{index}"), part);
    }
    let expected = results(&sandbox, "whole.pcap --threads 1", "one");
    assert_eq!(expected[0]["dns"]["requests"], 60_000);
    assert!(results(&sandbox, "whole.pcap --threads 2 --memory 64MiB", "two") == expected);
    assert!(files_under(&sandbox.path("two/events")).len() > 1, "the small budget must fill");
    sandbox.json("ingest parts/2 -o split");
    assert!(results(&sandbox, "parts/1 parts/0", "split") == expected);
    assert!(sandbox.table("split/interarrivals") == sandbox.table("one/interarrivals"));
}

#[test]
fn files_folders_and_standard_input_add_each_byte_once() {
    let packets = Scenario { requests: 300, ..Scenario::default() }.run().both_sides();
    let sandbox = Sandbox::new();
    sandbox.capture("in/deep/a.txt", &packets);
    let piped = || {
        Ran::from(
            sandbox
                .command("ingest - -o out --json")
                .stdin(File::open(sandbox.path("in/deep/a.txt")).unwrap())
                .output()
                .unwrap(),
        )
    };
    assert_eq!(piped().json()["events"], packets.len());
    assert_eq!(piped().json()["events"], 0);
    assert_eq!(sandbox.json("ingest in -o out")["files_known"], 1);
    // The dataset may lie inside the folder that it is made from.
    assert_eq!(sandbox.json("ingest in -o in/out")["events"], packets.len());
    assert_eq!(sandbox.json("ingest in -o in/out")["events"], 0);
}
