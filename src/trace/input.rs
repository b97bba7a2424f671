//! The logs that a command reads, as the command line names them.

use super::filter::Filter;
use super::intake::Intake;
use super::{Log, read};
use anyhow::{Context, Result};
use std::path::PathBuf;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct Input {
    /// Log files
    #[arg(value_name = "LOG", required = true)]
    pub logs: Vec<PathBuf>,
}

impl Input {
    /// Reads every log, and prints what the user should know about them to standard error.
    pub fn load(&self) -> Result<Log> {
        let filter = Filter::default();
        let mut intake = Intake::new(&filter, false);
        for path in &self.logs {
            intake.next_source();
            intake.file = path.display().to_string();
            let file = std::fs::File::open(path).with_context(|| intake.file.clone())?;
            if path.extension().is_some_and(|extension| extension == "gz") {
                read::csv(flate2::read::MultiGzDecoder::new(file), &mut intake)?;
            } else {
                read::csv(file, &mut intake)?;
            }
        }
        intake.finish()
    }
}
