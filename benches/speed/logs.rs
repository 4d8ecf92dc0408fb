//! From logs to Parquet.

use std::{
    fs::{self, File},
    io::{BufWriter, Write},
    ops::Range,
    path::Path,
};

use rand::RngExt;
use ttlscope_testkit::cycles::random;

use crate::measure::{TTLSCOPE, compare, cost};

/// A hundred queries a second from 16,000 clients, for a million names of Zipf popularity.
fn write_log(path: &Path, lines: Range<u64>) {
    let (mut file, mut rng) = (BufWriter::new(File::create(path).expect("a file")), random(lines.start));
    for line in lines {
        let (second, rank) = (line / 100, 1e6f64.powf(rng.random()) as u32);
        let time =
            format!("01-May-2026 {:02}:{:02}:{:02}.{:02}0", second / 3600, second / 60 % 60, second % 60, line % 100);
        let (client, name) = (
            format!("10.1.{}.{}#{}", rng.random_range(0..64), rng.random::<u8>(), rng.random::<u16>()),
            format!("www.h{rank:x}.site{}.example", rank % 50_000),
        );
        writeln!(
            file,
            "{time} queries: info: client @0x7f17550db098 {client} ({name}): query: {name} IN A +E(0) (10.0.0.53)"
        )
        .expect("room");
    }
}

pub fn bind() {
    const LINES: u64 = 5_000_000;
    let scratch = tempfile::tempdir().expect("a scratch folder");
    write_log(&scratch.path().join("query.log"), 0..LINES);
    let commands = [
        ("awk, printing four fields", vec!["awk", "{ print $2, $7, $10, $12 }", "query.log"]),
        ("`ingest`", vec![TTLSCOPE, "ingest", "query.log", "-o", "out"]),
    ];
    compare(&commands, scratch.path(), LINES as f64, || _ = fs::remove_dir_all(scratch.path().join("out")));
}

pub fn rescan() {
    const FILES: u64 = 10_000;
    let scratch = tempfile::tempdir().expect("a scratch folder");
    fs::create_dir(scratch.path().join("logs")).expect("a folder");
    (0..FILES)
        .for_each(|file| write_log(&scratch.path().join(format!("logs/{file}.log")), 100 * file..100 * (file + 1)));
    let ingest = vec![TTLSCOPE, "ingest", "logs", "-o", "out"];
    println!("The first ingest of {FILES} files took {:.2} s.\n", cost(&ingest, scratch.path()).seconds);
    compare(
        &[("`find -size`", vec!["find", "logs", "-size", "+1"]), ("`ingest`, nothing new", ingest)],
        scratch.path(),
        FILES as f64,
        || (),
    );
}
