//! Commands that describe or make workloads.

mod analyze;
mod generate;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Describe the workload in some logs: sizes, popularity, reuse, volumes and LRU's miss-ratio curve
    Analyze(Box<analyze::Analyze>),
    /// Write a synthetic workload as CSV to standard output
    Generate(generate::Generate),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Analyze(command) => command.run()?,
            Self::Generate(command) => command.run()?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
