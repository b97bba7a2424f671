//! Commands that describe or make workloads.

mod analyze;
mod convert;
mod generate;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Describe the workload in some logs: sizes, popularity, reuse, volumes and LRU's miss-ratio curve
    Analyze(Box<analyze::Analyze>),
    /// Write logs as one compact file, which replays much faster than text
    Convert(Box<convert::Convert>),
    /// Write a synthetic workload as CSV to standard output
    Generate(generate::Generate),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Analyze(command) => command.run()?,
            Self::Convert(command) => command.run()?,
            Self::Generate(command) => command.run()?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
