//! Commands that run policies over logs.

mod destination;
mod gate;
mod options;
mod replay;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run policies over logs, and compare their hits and writes
    Replay(Box<replay::Replay>),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Replay(command) => command.run(),
        }
    }
}
