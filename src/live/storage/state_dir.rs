//! The state folder: its lock, the checkpoint to start from, and the files that could not be loaded.

use super::atomic_file::{self, unless_missing, with_suffix};
use super::series::{ALWAYS_WHOLE_BYTES, Series};
use crate::checkpoint::LoadError;
use crate::checkpoint::changes::Changes;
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

/// What a server keeps beside the engine, as JSON. A state without it comes from replay.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct HostState {
    #[serde(rename = "books")]
    pub observe_counters: ObserveCounters,
    /// The limits that were being enforced.
    pub approved: Option<ConfiguredLimits>,
    /// The bytes of the disk that hold other things than cached data.
    pub foreign_bytes: u64,
}

pub enum Refusal {
    /// Another server has the folder.
    Locked,
    Io(io::Error),
}

/// Why a checkpoint is kept under another name.
#[derive(Clone, Copy, PartialEq)]
enum Defect {
    Damaged,
    Newer,
    Unreadable,
    /// It was loaded, but not all of it. It also stays in its place until the next one is written.
    Partial,
}

pub struct StateDir {
    dir: PathBuf,
    /// The lock is on the folder itself, so that it needs no write.
    folder: File,
    series: Series,
    /// The checkpoints that must be set aside before anything is written.
    in_the_way: Vec<(PathBuf, Defect)>,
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
            series: Series::new(dir, ALWAYS_WHOLE_BYTES),
            in_the_way: Vec::new(),
        })
    }

    /// The newest checkpoint that can be loaded. Any newer one is set aside.
    pub fn load(&mut self, settings: &Settings, alerts: &Alerts) -> Option<(Engine, Option<HostState>)> {
        let mut problems = Vec::new();
        let mut has_failed = false;
        let state = [self.series.current.clone(), self.series.previous.clone()]
            .iter()
            .find_map(|path| {
                let error = match self.read(path, settings, &mut problems) {
                    Ok(state) => return Some(state),
                    Err(LoadError::Io(error)) if error.kind() == ErrorKind::NotFound => return None,
                    Err(error) => error,
                };
                let defect = match error {
                    LoadError::Newer(_) => Defect::Newer,
                    LoadError::Io(_) => Defect::Unreadable,
                    _ => Defect::Damaged,
                };
                problems.push(format!("{} {error}, and {}", path.display(), self.keep(path, defect)));
                has_failed = true;
                None
            });
        if has_failed {
            let successor = if state.is_some() {
                "the checkpoint before it"
            } else {
                "a fresh start"
            };
            problems.push(format!("{successor} took over"));
        }
        if !problems.is_empty() {
            alerts.raise(Trouble::StateSetAside, problems.join("; "));
        }
        state
    }

    fn read(
        &mut self,
        path: &Path,
        settings: &Settings,
        problems: &mut Vec<String>,
    ) -> Result<(Engine, Option<HostState>), LoadError> {
        let latest = self.series.changes().open_latest(path)?;
        let Loaded {
            engine,
            note,
            problems: mut left_out,
        } = Engine::load(latest.source, settings)?;
        tracing::info!("loaded {}", path.display());
        left_out.extend(
            latest
                .damaged
                .iter()
                .map(|(path, error)| format!("{} {error}", path.display())),
        );
        let host = (!note.is_empty()).then(|| {
            serde_json::from_slice(&note).unwrap_or_else(|error| {
                left_out.push(format!(
                    "its approved limits and observe mode's counters cannot be read: {error}"
                ));
                HostState::default()
            })
        });
        if !left_out.is_empty() {
            let fate = self.keep(path, Defect::Partial);
            problems.push(format!(
                "{} was loaded in part ({}), and {fate}",
                path.display(),
                left_out.join("; ")
            ));
        } else if path == self.series.current {
            self.series.resume(latest.number);
        }
        Ok((engine, host))
    }

    /// Sets a checkpoint aside, now or before the next write. Returns the words for its fate.
    fn keep(&mut self, path: &Path, defect: Defect) -> String {
        match self.set_aside(path, defect) {
            Ok(kept) => format!("is kept as {}", kept.display()),
            Err(_) => {
                self.in_the_way.push((path.into(), defect));
                "will not be overwritten".into()
            }
        }
    }

    /// The files of changes go with it.
    fn set_aside(&self, path: &Path, defect: Defect) -> io::Result<PathBuf> {
        let word = match defect {
            Defect::Damaged => "damaged",
            Defect::Newer => "newer",
            Defect::Unreadable => "unreadable",
            Defect::Partial => "partial",
        };
        let mut names = (1..).map(|number| with_suffix(path, format_args!("{word}-{number}")));
        let kept = names
            .find(|name| name.symlink_metadata().is_err())
            .expect("the names are endless");
        let transfer = |from: &Path, to: &Path| match defect {
            Defect::Partial => fs::hard_link(from, to).or_else(|_| fs::copy(from, to).map(drop)),
            _ => fs::rename(from, to),
        };
        transfer(path, &kept)?;
        for number in self.series.changes().numbers() {
            transfer(&self.series.changes().path(number), &Changes(&kept).path(number))?;
        }
        Ok(kept)
    }

    /// Finds a full or read-only folder without waiting for the first checkpoint.
    pub fn probe(&self) -> io::Result<()> {
        let draft = &self.series.draft;
        let written = atomic_file::private()
            .write(true)
            .truncate(true)
            .open(draft)
            .and_then(|mut file| file.write_all(b"?"));
        written.and(unless_missing(fs::remove_file(draft)))
    }

    /// Returns the bytes that went to the disk.
    pub fn save(&mut self, engine: Arc<Engine>, host: &HostState) -> io::Result<u64> {
        while let Some((path, defect)) = self.in_the_way.last() {
            unless_missing(self.set_aside(path, *defect).map(drop))?;
            self.in_the_way.pop();
        }
        let note = serde_json::to_vec(host)?;
        // The closure owns the engine, which so thaws before the wait for `fsync`.
        self.series.save(&self.folder, move |out| engine.save(&note, out))
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }
}

pub fn unwritable(dir: &Path, error: &io::Error) -> String {
    format!(
        "cannot write to {}: {error}; what is learned will be lost at a restart",
        dir.display()
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Found;

    #[test]
    fn a_host_state_that_cannot_be_read_costs_neither_the_ledger_nor_the_file() {
        let dir = tempfile::tempdir().unwrap();
        let settings = Settings::default();
        let mut engine = Engine::new(&settings, 1000);
        engine.adopt(
            b"/a",
            &Found {
                bytes_on_disk: 10,
                ..Found::default()
            },
        );
        let mut saved = Vec::new();
        engine.save(br#"{"approved": 7}"#, &mut saved).unwrap();
        fs::write(dir.path().join("state.bin"), &saved).unwrap();

        let alerts = Alerts::default();
        let mut state_dir = StateDir::acquire(dir.path()).ok().unwrap();
        let (engine, host) = state_dir.load(&settings, &alerts).unwrap();
        assert_eq!(engine.used_bytes(), 10);
        assert!(alerts.active()[0].message.contains("approved limits"));
        state_dir.save(Arc::new(engine), &host.unwrap()).unwrap();
        assert!(fs::read(dir.path().join("state.bin.partial-1")).unwrap() == saved);
    }
}
