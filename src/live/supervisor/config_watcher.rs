//! Where the config comes from, and noticing that it has changed.

use crate::settings::Settings;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

pub enum ConfigSource {
    File(PathBuf),
    Text(Vec<u8>),
}

impl ConfigSource {
    pub(in crate::live) fn load(&self) -> Result<Settings, String> {
        match self {
            Self::File(path) => Settings::load(path),
            Self::Text(bytes) => {
                let text = str::from_utf8(bytes).map_err(|_| "the config is not UTF-8")?;
                Settings::parse(text, Path::new("config"))
            }
        }
        .map_err(|error| error.to_string())
    }

    pub(super) fn path(&self) -> Option<&Path> {
        match self {
            Self::File(path) => Some(path),
            Self::Text(_) => None,
        }
    }
}

/// The inode, length and change time of a file, if it is there.
type Stamp = Option<(u64, u64, i64, i64)>;

fn stamp(path: Option<&Path>) -> Stamp {
    path?
        .metadata()
        .ok()
        .map(|info| (info.ino(), info.len(), info.ctime(), info.ctime_nsec()))
}

/// Watches the config and the dataset table that it names. It polls, which also works on network file systems.
pub struct ConfigWatcher {
    source: ConfigSource,
    table: Option<PathBuf>,
    loaded: [Stamp; 2],
    seen: [Stamp; 2],
}

impl ConfigWatcher {
    pub fn new(source: ConfigSource) -> Self {
        // XRootD changes its working folder after it has loaded its plugins.
        let source = source
            .path()
            .and_then(|path| std::path::absolute(path).ok())
            .map_or(source, ConfigSource::File);
        Self {
            source,
            table: None,
            loaded: [None; 2],
            seen: [None; 2],
        }
    }

    pub fn path(&self) -> Option<&Path> {
        self.source.path()
    }

    pub fn load(&mut self) -> Result<Settings, String> {
        self.loaded = self.stamps();
        let settings = self.source.load()?;
        if self.table != settings.config().cache.datasets.table {
            self.table = settings.config().cache.datasets.table.clone();
            self.loaded[1] = stamp(self.table.as_deref());
        }
        Ok(settings)
    }

    /// Loads again once the files have changed and then stood still since the last call, as a writer may be half done.
    pub fn poll(&mut self) -> Option<Result<Settings, String>> {
        let stamps = self.stamps();
        let is_still = std::mem::replace(&mut self.seen, stamps) == stamps;
        (is_still && stamps != self.loaded).then(|| self.load())
    }

    fn stamps(&self) -> [Stamp; 2] {
        [self.source.path(), self.table.as_deref()].map(stamp)
    }
}
