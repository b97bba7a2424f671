//! Commands that describe or make workloads.

mod generate;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write a synthetic workload as CSV
    Generate(generate::Generate),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Generate(command) => command.run()?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
