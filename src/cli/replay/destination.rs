//! Where a command's results go.

use anyhow::{Context, Result, ensure};
use std::fs::{File, Permissions};
use std::io::{BufWriter, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// A file that is opened before the long work, so that a bad name fails at once, and that takes the place of an
/// older one only when it is complete.
pub struct Destination {
    path: PathBuf,
    sink: Sink,
}

enum Sink {
    Draft(NamedTempFile),
    /// A pipe or a device.
    Stream(File),
}

impl Destination {
    /// `inputs` are files that must not be overwritten.
    pub fn open(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        let context = || format!("cannot write {}", path.display());
        let existing = path.metadata().ok();
        // The shell may have pointed a descriptor at a plain file, which is not ours to replace.
        let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd"]
            .iter()
            .any(|name| path.starts_with(name));
        if is_descriptor || existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            let stream = File::options().append(true).open(path).with_context(context)?;
            return Ok(Self {
                path: path.to_owned(),
                sink: Sink::Stream(stream),
            });
        }
        let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
        let is_input = existing.is_some() && inputs.iter().any(|input| identity(input) == identity(path));
        ensure!(
            !is_input,
            "{} is one of the logs, and will not be overwritten",
            path.display()
        );
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let permissions = existing.map_or(Permissions::from_mode(0o666), |existing| existing.permissions());
        let draft = tempfile::Builder::new()
            .prefix(".xcache-rl-")
            .permissions(permissions)
            .tempfile_in(folder);
        let draft = draft
            .map_err(|error| std::io::Error::from(error.kind()))
            .with_context(context)?;
        Ok(Self {
            path,
            sink: Sink::Draft(draft),
        })
    }

    pub fn write<T>(self, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        let context = || format!("cannot write {}", self.path.display());
        let mut out = BufWriter::new(match &self.sink {
            Sink::Draft(draft) => draft.as_file(),
            Sink::Stream(stream) => stream,
        });
        let result = fill(&mut out).with_context(context)?;
        out.flush().with_context(context)?;
        drop(out);
        if let Sink::Draft(draft) = self.sink {
            draft.persist(&self.path).with_context(context)?;
        }
        Ok(result)
    }
}

/// A reader that has seen enough, as `head` has, is no error.
pub fn print(text: &str) -> Result<()> {
    match std::io::stdout().lock().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).context("cannot write the results"),
        _ => Ok(()),
    }
}
