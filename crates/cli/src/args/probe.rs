//! The arguments of `probe`.

use std::{net::SocketAddr, path::PathBuf};

use clap::{ArgGroup, Args, Subcommand};
use ttlscope_event::Qtype;
use ttlscope_model::Distribution;
use ttlscope_probe::{Method, Name, Rounding};
use ttlscope_trace::one_of;

use crate::values;

#[derive(Subcommand)]
pub enum ProbeCommand {
    /// Send non-recursive queries to one resolver, and append what it says to a file
    #[command(after_help = "\
Example:
  ttlscope probe collect --server 127.0.0.1 --duration 1h -o probes.tsv www.example.com

Probe only a resolver that you run, or have leave to measure.")]
    Collect(Box<CollectArgs>),
    /// Estimate each name's hit rate, demand, TTLs and freshness from that file
    #[command(after_help = "Example:\n  ttlscope probe estimate probes.tsv -o out")]
    Estimate(EstimateArgs),
}

#[derive(Args)]
#[command(group(ArgGroup::new("limit").required(true).multiple(true)))]
pub struct CollectArgs {
    /// The names to probe
    #[arg(value_name = "NAME", required_unless_present = "names_file")]
    pub names: Vec<Name>,
    /// A file with more names, one to a line
    #[arg(long, visible_alias = "names", value_name = "FILE")]
    pub names_file: Option<PathBuf>,
    /// The resolver's address, with a port if it is not 53
    #[arg(long, value_name = "ADDRESS", value_parser = values::server)]
    pub server: SocketAddr,
    /// The file of probes. If it exists, it is added to
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// Stop after this time, such as 1h
    #[arg(long, group = "limit", value_parser = values::positive_duration)]
    pub duration: Option<f64>,
    /// Stop after so many probes for each name
    #[arg(long, group = "limit", value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub count: Option<u64>,
    /// Stop when so many copies of each name have been seen
    #[arg(long, group = "limit", value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub samples: Option<u64>,
    /// Count what the file already holds towards those limits
    #[arg(long)]
    pub resume: bool,
    /// The gaps between the probes for one name: fixed, such as 4s, or random
    #[arg(long, value_name = "DISTRIBUTION", default_value = "exp:mean=4s", value_parser = values::timing)]
    pub gap: Distribution,
    /// The most queries a second, for all names together
    #[arg(long, value_name = "RATE", default_value = "5", value_parser = values::query_rate)]
    pub max_rate: f64,
    /// How long to wait for a reply
    #[arg(long, value_name = "DURATION", default_value = "2s", value_parser = values::timeout)]
    pub timeout: f64,
    /// The type to ask for
    #[arg(long, value_name = "TYPE", default_value = "A", value_parser = values::qtype)]
    pub qtype: Qtype,
    /// Allow one recursive query, for this name that is not cached, to test how TTLs are rounded
    #[arg(long, value_name = "NAME")]
    pub test_rounding: Option<Name>,
    /// Do not ask for a made-up name under each name, which shows whether probes cause fetches
    #[arg(long)]
    pub no_fetch_check: bool,
    /// The TTL to expect, for the forecast of the time
    #[arg(long, value_name = "DISTRIBUTION", default_value = "60s", value_parser = values::timing)]
    pub expect_ttl: Distribution,
    /// The mean time between client requests to expect, for the same
    #[arg(long, value_name = "DURATION", default_value = "1s", value_parser = values::duration)]
    pub expect_request_gap: f64,
    /// Print the forecast, and send nothing
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(Args)]
pub struct EstimateArgs {
    /// The file of probes, perhaps compressed
    pub file: PathBuf,
    /// How the resolver rounds remaining TTLs: down, up or nearest [default: found from the file]
    #[arg(long, value_parser = one_of::<Rounding>)]
    pub rounding: Option<Rounding>,
    /// constant, act1 or act2 [default: the best that applies to each name]
    #[arg(long, value_parser = one_of::<Method>)]
    pub method: Option<Method>,
    /// Write the tables probe_estimates and probe_distributions, and probes.html, here
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
}
