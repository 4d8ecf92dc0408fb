//! Writing to the terminal. Text from traffic or file names never reaches it as control characters.

use std::io::{self, ErrorKind, Write};

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use ttlscope_pipeline::Progress;

use crate::commands::Failure;

/// Spells out control characters and the marks that reverse the direction of text.
pub fn plain(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

fn say(level: &str, message: &str) {
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{level}: {}", plain(message));
}

pub fn error(message: &str) {
    say("error", message);
}

pub fn warning(message: &str) {
    say("warning", message);
}

pub fn note(message: &str) {
    say("note", message);
}

/// A reader that has seen enough and closed the pipe is not an error.
fn write_out(text: &str) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Failure::Output(error)),
        _ => Ok(()),
    }
}

pub fn print_lines(lines: &[String]) -> Result<(), Failure> {
    write_out(&lines.iter().map(|line| plain(line.trim_end()) + "\n").collect::<String>())
}

pub fn print_json(value: &impl Serialize) -> Result<(), Failure> {
    write_out(&(serde_json::to_string_pretty(value).map_err(|error| Failure::Output(error.into()))? + "\n"))
}

/// Aligns cells in columns: the first to the left, and the others as `right` says.
pub fn columns(rows: &[Vec<String>], right: impl Fn(usize) -> bool) -> Vec<String> {
    let rows: Vec<Vec<String>> = rows.iter().map(|row| row.iter().map(|cell| plain(cell)).collect()).collect();
    let mut widths = Vec::new();
    for row in &rows {
        widths.resize(widths.len().max(row.len()), 0);
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    let cell = |(index, (cell, &width)): (usize, (&String, &usize))| {
        let padding = " ".repeat(width - cell.chars().count());
        if index > 0 && right(index) { padding + cell } else { cell.clone() + &padding }
    };
    rows.iter().map(|row| row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ")).collect()
}

/// `1234567` as `1,234,567`.
pub fn count(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A progress bar on standard error. It shows only on a terminal, and goes away when dropped.
pub struct Bar {
    bar: ProgressBar,
    with_total: &'static str,
    without_total: &'static str,
}

impl Bar {
    pub fn for_bytes() -> Self {
        let with_total = "reading {wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left";
        Self { bar: ProgressBar::no_length(), with_total, without_total: "reading {spinner} {bytes}, {bytes_per_sec}" }
    }

    pub fn for_events() -> Self {
        let with_total = "{wide_bar} {human_pos}/{human_len} events, {eta} left";
        Self { bar: ProgressBar::no_length(), with_total, without_total: "{spinner} {human_pos} events" }
    }
}

impl Progress for Bar {
    fn start(&self, total: Option<u64>) {
        let style = ProgressStyle::with_template(if total.is_some() { self.with_total } else { self.without_total });
        self.bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        total.inspect(|&total| self.bar.set_length(total));
        self.bar.reset();
    }

    fn advance(&self, units: u64) {
        self.bar.inc(units);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
