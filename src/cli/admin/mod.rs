//! Commands for a running cache and its config.

mod check;
mod client;
mod control;
mod nodes;
mod status;
mod summary;

use std::io::Write;
use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Check a config, and XRootD's config beside it
    Check(check::Check),
    /// Show what the running plugin is doing, on one node or added up over several
    Status(status::ShowStatus),
    /// Show what the running plugin knows of a file, what it would decide, and why
    Explain(control::Explain),
    /// Delete cached copies now, or put them next in line
    Evict(control::Evict),
    /// Allow the large deletion that a change of limits or of mode is waiting to make
    GoAhead(control::GoAhead),
    /// Print the config's JSON Schema, for editors
    #[command(after_help = "Examples:\n  xcache-rl schema > schema.json")]
    Schema,
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Check(command) => command.run(),
            Self::Status(command) => command.run(),
            Self::Explain(command) => command.run(),
            Self::Evict(command) => command.run(),
            Self::GoAhead(command) => command.run(),
            Self::Schema => {
                writeln!(std::io::stdout(), "{:#}", *crate::settings::SCHEMA)?;
                Ok(ExitCode::SUCCESS)
            }
        }
    }
}

const DEFAULT_CONFIG: &str = "/etc/xrootd/xcache-rl.json";

/// Text from a plugin, which may hold clients' paths, as it may go to a terminal.
fn shown(text: impl AsRef<[u8]>) -> String {
    crate::trace::printable(text.as_ref())
}

fn exit_code(succeeded: bool) -> ExitCode {
    if succeeded {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}
