//! Commands that run policies over logs.

mod compare;
pub(super) mod destination;
mod gate;
mod inspect;
mod options;
mod reproduce;
mod tune;
mod xcache;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run policies over logs, and compare their hits and writes
    Replay(Box<compare::Replay>),
    /// Search a policy's parameters on the first part of a log, and judge them on the rest
    Tune(Box<tune::Tune>),
    /// Rebuild Table 1 of Tedeschi 2022 on a log
    Reproduce(Box<reproduce::Reproduce>),
    /// Show what a checkpoint has learned
    Inspect(inspect::Inspect),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Replay(command) => return command.run(),
            Self::Tune(command) => command.run()?,
            Self::Reproduce(command) => command.run()?,
            Self::Inspect(command) => command.run()?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
