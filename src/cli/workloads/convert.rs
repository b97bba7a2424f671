//! `convert`: writes logs in the compact form.

use crate::cli::logs::Input;
use crate::cli::replay::destination::Destination;
use crate::config::Size;
use crate::report::words::count;
use crate::trace::write_compact;
use anyhow::{Result, ensure};
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  xcache-rl convert logs/ --output year.xcrl
  xcache-rl convert popularity/ --region it --successful-jobs --output italy.xcrl
  xcache-rl replay year.xcrl --disk 100TiB";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Convert {
    /// The file to write, or - for standard output
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    input: Input,
}

impl Convert {
    pub fn run(self) -> Result<()> {
        if self.output == Path::new("-") {
            let out = std::io::stdout().lock();
            ensure!(
                !out.is_terminal(),
                "the compact form is binary; name a file, or pipe it on"
            );
            return write_compact(&self.input.load()?, out);
        }
        let folder = Path::new(".")
            .join(&self.output)
            .parent()
            .and_then(|folder| folder.canonicalize().ok());
        let holds_it = |log: &PathBuf| {
            log.canonicalize()
                .is_ok_and(|log| folder.as_ref().is_some_and(|folder| folder.starts_with(log)))
        };
        ensure!(
            !self.input.logs.iter().any(holds_it),
            "{} lies among the logs, where it would later be read with them; choose another folder",
            self.output.display()
        );
        let destination = Destination::open(&self.output, &self.input.logs)?;
        let log = self.input.load()?;
        destination.write(|out| write_compact(&log, out))?;
        let summary = log.summary();
        let written = self.output.metadata().map_or(0, |file| file.len());
        let requests = count(summary.requests);
        let files = count(summary.files);
        // Nobody is listening if this fails.
        writeln!(
            std::io::stderr(),
            "wrote {requests} requests for {files} files in {}",
            Size(written)
        )
        .ok();
        Ok(())
    }
}
