//! The command line. It lives in the library so that the library's items need not be public.

mod server;
mod study;
mod workloads;

use clap::{Parser, Subcommand};
use std::process::ExitCode;

/// Learns which files an XRootD XCache should store and evict, and proves it on your logs
#[derive(Parser)]
#[command(name = "xcache-rl", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Study(study::Command),
    #[command(flatten)]
    Workloads(workloads::Command),
    #[command(flatten)]
    Server(server::Command),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Study(command) => command.run(),
        Command::Workloads(command) => command.run(),
        Command::Server(command) => command.run(),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}
