//! The command line. It lives in the library so that the library's items need not be public.

mod admin;
mod bench;
mod logs;
mod manual;
mod progress;
mod replay;
mod workloads;

use clap::{CommandFactory, Parser, Subcommand};
use std::io::{ErrorKind, Write};
use std::process::ExitCode;

const NAME: &str = "xcache-rl";

const EXAMPLES: &str = "\
Examples:
  xcache-rl analyze logs/
  xcache-rl replay logs/ --disk 100TiB --report gain.html
  xcache-rl generate cms-like | xcache-rl replay - --capacity 10TiB --policy lru,forecast
  xcache-rl check /etc/xrootd/xcache-rl.json
  xcache-rl status --config /etc/xrootd/xcache-rl.json";

/// Learns which files an XRootD XCache should store and evict, and proves it on your logs
#[derive(Parser)]
#[command(name = NAME, version, after_help = EXAMPLES, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Replay(replay::Command),
    #[command(flatten)]
    Workloads(workloads::Command),
    #[command(flatten)]
    Admin(admin::Command),
    #[command(flatten)]
    Manual(manual::Command),
    #[command(flatten)]
    Bench(bench::Command),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Replay(command) => command.run(),
        Command::Workloads(command) => command.run(),
        Command::Admin(command) => command.run(),
        Command::Bench(command) => command.run(),
        Command::Manual(command) => command.run(Cli::command()).map(|()| ExitCode::SUCCESS),
    };
    outcome.unwrap_or_else(|error| {
        if is_closed_output(&error) {
            return ExitCode::SUCCESS;
        }
        // If standard error is closed too, the exit code is all that can be said.
        writeln!(std::io::stderr(), "error: {error:#}").ok();
        ExitCode::FAILURE
    })
}

/// A reader that has seen enough, as `head` has, is no error. A broken connection to the plugin is one, and comes with
/// a context.
fn is_closed_output(error: &anyhow::Error) -> bool {
    let outermost = error.chain().next();
    let of_io = outermost
        .and_then(|error| error.downcast_ref::<std::io::Error>())
        .map(std::io::Error::kind);
    let of_json = outermost.and_then(|error| error.downcast_ref::<serde_json::Error>()?.io_error_kind());
    of_io.or(of_json) == Some(ErrorKind::BrokenPipe)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_examples_and_they_parse() {
        let cli = Cli::command();
        for command in cli.get_subcommands().chain([&cli]) {
            let help = command
                .get_after_help()
                .unwrap_or_else(|| panic!("{command} has no examples"))
                .to_string();
            let calls: Vec<_> = help
                .lines()
                .flat_map(|line| line.split(['|', '>', '(', ')']))
                .map(str::trim)
                .collect();
            let calls: Vec<_> = calls.into_iter().filter(|call| call.starts_with(NAME)).collect();
            assert!(!calls.is_empty(), "{command} has no examples");
            for call in calls {
                let words = call.split_whitespace().map(|word| word.trim_matches(['\'', '"']));
                Cli::try_parse_from(words).unwrap_or_else(|error| panic!("{call}: {error}"));
            }
        }
    }
}
