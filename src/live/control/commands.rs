//! What each command does.

use super::{Command, Fate, Reply};
use crate::engine::{Engine, Outcome};
use crate::live::alerts::Trouble;
use crate::live::context::{Context, Role};
use crate::live::eviction::{Evictor, Order};
use crate::live::status::StatusSource;
use crate::state::FileId;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// Files looked at in one hold of the engine's lock, and deleted before the client hears of them.
const BATCH: usize = 32;
const STOPPING: &str = "the plugin is stopping";

type Send<'a> = &'a mut dyn FnMut(Reply) -> Result<(), String>;

pub struct Commands {
    pub context: Arc<Context>,
    pub evictor: Arc<Evictor>,
    pub status: Arc<StatusSource>,
}

impl Commands {
    /// Returns the last words for the client.
    pub fn run(&self, command: Command, send: Send) -> Result<String, String> {
        let context = &*self.context;
        let evictor = &*self.evictor;
        match command {
            Command::Status => send(Reply::Status(Box::new(self.status.status())))?,
            _ if context.role() == Role::Off => {
                return Err("the plugin has no valid config; see `xcache-rl status`".into());
            }
            Command::Explain { path, size } => {
                let mut facts = step(context, |engine| engine.explain(&path, size, context.clock.now()))?;
                match context.role() {
                    Role::Observing => facts.push(("note".into(), "this is the virtual cache of observe mode".into())),
                    Role::Following => facts.push(("note".into(), "every miss is stored for now; see `status`".into())),
                    Role::Off | Role::Deciding => {}
                }
                send(Reply::Facts(facts))?;
            }
            Command::Evict { pattern, next, dry_run } => {
                return Eviction {
                    context,
                    evictor,
                    next,
                    dry_run,
                }
                .run(&pattern, send);
            }
            Command::GoAhead => return go_ahead(context),
            #[cfg(debug_assertions)]
            Command::InjectPanic => step(context, Engine::inject_panic)?,
            #[cfg(debug_assertions)]
            Command::InjectNan => step(context, Engine::inject_nan)?,
        }
        Ok(String::new())
    }
}

fn step<T>(context: &Context, step: impl FnMut(&mut Engine) -> T) -> Result<T, String> {
    context.update_engine(step).ok_or_else(|| STOPPING.into())
}

/// It holds for the limits that are waiting now, and for no later ones.
fn go_ahead(context: &Context) -> Result<String, String> {
    let effect = {
        let mut progress = context.housekeeping.lock();
        let request = progress.go_ahead.as_mut().ok_or("nothing is waiting for a go-ahead")?;
        request.is_granted = true;
        request.effect.clone()
    };
    tracing::info!("go-ahead given: {effect}");
    while context
        .housekeeping
        .lock()
        .go_ahead
        .as_ref()
        .is_some_and(|request| request.is_granted)
    {
        context.sleep(Duration::from_millis(20)).then_some(()).ok_or(STOPPING)?;
    }
    Ok(format!("Going ahead, although {effect}."))
}

struct Eviction<'a> {
    context: &'a Context,
    evictor: &'a Evictor,
    next: bool,
    dry_run: bool,
}

struct Cached {
    path: Vec<u8>,
    bytes: u64,
    is_pinned: bool,
    is_open: bool,
}

/// XCache's keys need not begin with a slash. Patterns are matched, and files shown, with one.
fn rooted(key: &[u8]) -> Vec<u8> {
    [b"/", key.strip_prefix(b"/").unwrap_or(key)].concat()
}

fn cached(engine: &Engine, file: FileId) -> Option<Cached> {
    let ledger = &engine.cache().ledger;
    ledger.resident().bytes(file).map(|bytes| Cached {
        path: rooted(&engine.path_of(file)),
        bytes,
        is_pinned: ledger.is_pinned(file),
        is_open: engine.is_open(file),
    })
}

impl Eviction<'_> {
    /// A pattern that is the very name of a cached file means that file alone.
    fn run(&self, pattern: &[u8], send: Send) -> Result<String, String> {
        let context = self.context;
        if context.role() == Role::Observing {
            return Err("the plugin is in observe mode, in which it deletes nothing".into());
        }
        if context.alerts.is_active(Trouble::NoEviction) {
            return Err("this server cannot delete files; see `xcache-rl status`".into());
        }
        if let Some(file) = step(context, |engine| cached(engine, engine.find(pattern)?))? {
            return self.apply(vec![file], send).map(|()| String::new());
        }
        let is_listing = !context.housekeeping.lock().scanned;
        if let Some(glob) = str::from_utf8(pattern)
            .ok()
            .filter(|text| text.contains(['*', '?', '[', '{', '\\']))
        {
            let glob = crate::config::glob(glob)
                .map_err(|problem| format!("{glob:?} {problem}"))?
                .compile_matcher();
            let highest = step(context, |engine| engine.cache().catalog.paths().highest())?;
            for first in (1..=highest).step_by(BATCH) {
                let files = || (first..=highest).take(BATCH).map(FileId);
                let mut files: Vec<_> = step(context, |engine| {
                    files().filter_map(|file| cached(engine, file)).collect()
                })?;
                let matches = |path: &[u8]| glob.is_match(OsStr::from_bytes(path));
                files.retain(|file| matches(&file.path) || matches(&file.path[1..]));
                self.apply(files, send)?;
            }
        }
        if is_listing {
            Err("the disk is still being listed, so files may have been missed".into())
        } else {
            Ok(String::new())
        }
    }

    fn apply(&self, files: Vec<Cached>, send: Send) -> Result<(), String> {
        if !self.next && !self.dry_run {
            return self.delete(files, send);
        }
        files.into_iter().try_for_each(
            |Cached {
                 path,
                 bytes,
                 is_pinned,
                 is_open,
             }| {
                let demote = |engine: &mut Engine| engine.find(&path).is_some_and(|file| engine.demote(file));
                let fate = match (self.next, self.dry_run) {
                    _ if is_open => Fate::Open,
                    (false, _) => Fate::WouldEvict,
                    (true, _) if is_pinned => Fate::Pinned,
                    (true, true) => Fate::WouldBeNextInLine,
                    (true, false) if step(self.context, demote)? => Fate::NextInLine,
                    (true, false) => Fate::AlreadyGone,
                };
                send(Reply::File { path, bytes, fate })
            },
        )
    }

    /// The host's evictor does the deleting, at its pace and with its care for open files.
    fn delete(&self, files: Vec<Cached>, send: Send) -> Result<(), String> {
        if files.is_empty() {
            return Ok(());
        }
        let (reply, outcomes) = mpsc::channel();
        let orders = files.iter().map(move |file| Order {
            path: file.path.clone(),
            reply: reply.clone(),
        });
        self.evictor.order(orders);
        loop {
            let (path, outcome) = match outcomes.recv_timeout(Duration::from_millis(200)) {
                Ok(answer) => answer,
                Err(RecvTimeoutError::Timeout) if self.context.sleep(Duration::ZERO) => continue,
                Err(RecvTimeoutError::Timeout) => return Err(STOPPING.into()),
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            };
            let fate = match outcome {
                Outcome::Removed => Fate::Evicted,
                Outcome::Busy => Fate::Open,
                Outcome::Gone => Fate::AlreadyGone,
                Outcome::Failed => Fate::Failed,
            };
            let bytes = files.iter().find(|file| file.path == path).map_or(0, |file| file.bytes);
            send(Reply::File { path, bytes, fate })?;
        }
    }
}
