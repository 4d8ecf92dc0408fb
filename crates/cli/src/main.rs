//! The `ttlscope` command: arguments, progress and exit codes.

mod args;
mod commands;
mod terminal;
mod values;

use std::process::ExitCode;

use clap::Parser;

use crate::{
    args::{Cli, Command},
    commands::Failure,
};

/// It maps memory in huge pages. Faulting in the budget 4 KiB at a time took a fifth of `ingest`.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let Cli { command, common } = Cli::parse();
    let outcome = match command {
        Command::Run(args) => commands::run(&args, &common),
        Command::Ingest(args) => commands::ingest(&args, &common),
        Command::Analyze(args) => commands::analyze(&args, &common),
        Command::Model(args) => commands::model(&args, &common),
    };
    match outcome {
        Ok(status) => ExitCode::from(status as u8),
        Err(failure) => {
            terminal::error(&failure.to_string());
            ExitCode::from(if matches!(failure, Failure::Usage(_)) { 2 } else { 1 })
        }
    }
}
