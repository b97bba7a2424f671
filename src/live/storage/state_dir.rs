//! The state folder: its lock, the last two checkpoints, and the files that could not be loaded.

use super::atomic_file::{self, unless_missing, with_suffix};
use crate::checkpoint::LoadError;
use crate::engine::{Engine, Loaded};
use crate::live::alerts::{Alerts, Trouble};
use crate::live::limits::ConfiguredLimits;
use crate::live::observe_mode::ObserveCounters;
use crate::settings::Settings;
use serde::{Deserialize, Serialize};
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A server that was just killed may hold the lock for a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

/// What a server keeps beside the engine. A state without it comes from replay.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct HostState {
    pub books: ObserveCounters,
    /// The bounds that were being enforced.
    pub approved: Option<ConfiguredLimits>,
    /// The bytes of the disk that hold other things than cached data.
    pub foreign_bytes: u64,
}

pub enum Refusal {
    /// Another server has the folder.
    Locked,
    Io(io::Error),
}

pub struct StateDir {
    dir: PathBuf,
    /// The lock is on the folder itself, so that it needs no write.
    folder: File,
    /// Files that could not be loaded and are still in a checkpoint's place, with the word for each.
    in_the_way: Vec<(PathBuf, &'static str)>,
}

impl StateDir {
    pub fn acquire(dir: &Path) -> Result<Self, Refusal> {
        let folder = atomic_file::make_private_dir(dir)
            .and_then(|()| File::open(dir))
            .map_err(Refusal::Io)?;
        let start = Instant::now();
        // Any other error is a file system without locks, on which checkpoints are still worth having.
        while let Err(TryLockError::WouldBlock) = folder.try_lock() {
            if start.elapsed() > LOCK_PATIENCE {
                return Err(Refusal::Locked);
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(Self {
            dir: dir.into(),
            folder,
            in_the_way: Vec::new(),
        })
    }

    /// The newest checkpoint that can be loaded. Any newer one is set aside.
    pub fn load(&mut self, settings: &Settings, troubles: &Alerts) -> Option<(Engine, Option<HostState>)> {
        let (mut problems, mut loaded) = (Vec::new(), None);
        for path in [self.current(), self.previous()] {
            match read(&path, settings) {
                Ok(state) => {
                    tracing::info!("loaded {}", path.display());
                    loaded = Some(state);
                    break;
                }
                Err(LoadError::Io(error)) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => {
                    let word = match error {
                        LoadError::Newer(_) => "newer",
                        LoadError::Io(_) => "unreadable",
                        _ => "damaged",
                    };
                    let fate = set_aside(&path, word).map(|kept| format!("is now {}", kept.display()));
                    let fate = fate.unwrap_or_else(|_| {
                        self.in_the_way.push((path.clone(), word));
                        "will not be overwritten".into()
                    });
                    problems.push(format!("{} {error}, and {fate}", path.display()));
                }
            }
        }
        if !problems.is_empty() {
            let successor = if loaded.is_some() {
                "the checkpoint before it"
            } else {
                "a fresh start"
            };
            troubles.raise(
                Trouble::StateSetAside,
                format!("{}; {successor} took over", problems.join("; ")),
            );
        }
        loaded
    }

    /// Finds a full or read-only folder without waiting for the first checkpoint.
    pub fn probe(&self) -> io::Result<()> {
        let draft = self.draft();
        let written = atomic_file::private()
            .write(true)
            .truncate(true)
            .open(&draft)
            .and_then(|mut file| file.write_all(b"?"));
        written.and(unless_missing(fs::remove_file(&draft)))
    }

    /// At every instant the folder holds a whole checkpoint, under one of its two names.
    pub fn save(&mut self, engine: Arc<Engine>, note: &HostState) -> io::Result<()> {
        let write = || {
            while let Some((path, word)) = self.in_the_way.last() {
                unless_missing(set_aside(path, word).map(drop))?;
                self.in_the_way.pop();
            }
            let file = atomic_file::private().write(true).truncate(true).open(self.draft())?;
            engine.save(&serde_json::to_vec(note)?, &file)?;
            // The engine thaws here, and does not wait for the disk.
            drop(engine);
            file.sync_all()?;
            unless_missing(fs::rename(self.current(), self.previous()))?;
            fs::rename(self.draft(), self.current())?;
            self.folder.sync_all()
        };
        // On a full disk, the draft would hold the last free space.
        write().inspect_err(|_| _ = fs::remove_file(self.draft()))
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    fn current(&self) -> PathBuf {
        self.dir.join("state.bin")
    }

    fn previous(&self) -> PathBuf {
        with_suffix(&self.current(), "previous")
    }

    fn draft(&self) -> PathBuf {
        with_suffix(&self.current(), "tmp")
    }
}

pub fn unwritable(dir: &Path, error: &io::Error) -> String {
    format!(
        "cannot write to {}: {error}; what is learned will be lost at a restart",
        dir.display()
    )
}

pub fn read(path: &Path, settings: &Settings) -> Result<(Engine, Option<HostState>), LoadError> {
    let Loaded { engine, note, .. } = Engine::load(File::open(path)?, settings)?;
    Ok((engine, serde_json::from_slice(&note).ok()))
}

fn set_aside(path: &Path, word: &str) -> io::Result<PathBuf> {
    let mut names = (1..).map(|number| with_suffix(path, format_args!("{word}-{number}")));
    let free = names
        .find(|name| name.symlink_metadata().is_err())
        .expect("the names are endless");
    fs::rename(path, &free).map(|()| free)
}
