//! The commands that describe the command line itself.

use anyhow::{Context, Result};
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the completion script for a shell
    #[command(after_help = "Example:\n  source <(xcache-rl completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Print the man page, or write a page for each command into a folder
    #[command(after_help = "Examples:\n  xcache-rl man | man -l -\n  xcache-rl man /usr/local/share/man/man1")]
    Man { folder: Option<PathBuf> },
}

impl Command {
    pub fn run(self, mut cli: clap::Command) -> Result<()> {
        // The generators panic on a closed pipe, so they write to memory.
        let mut text = Vec::new();
        match self {
            Self::Completions { shell } => {
                clap_complete::generate(shell, &mut cli, super::NAME, &mut text);
                if shell == clap_complete::Shell::Bash {
                    // The generator spells the hyphen of our name in two ways, so that no subcommand would match.
                    text = String::from_utf8(text)?.replace("__subcmd__", "__").into_bytes();
                }
            }
            Self::Man { folder: None } => clap_mangen::Man::new(cli).render(&mut text)?,
            Self::Man { folder: Some(folder) } => std::fs::create_dir_all(&folder)
                .and_then(|()| clap_mangen::generate_to(cli, &folder))
                .with_context(|| format!("cannot write the pages into {}", folder.display()))?,
        }
        Ok(std::io::stdout().write_all(&text)?)
    }
}
