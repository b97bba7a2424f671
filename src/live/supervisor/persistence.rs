//! Holds the state folder: takes it, loads from it, and saves to it when that is due.

use crate::checkpoint::changes::open_checkpoint;
use crate::engine::Engine;
use crate::live::alerts::Trouble;
use crate::live::context::Context;
use crate::live::storage::checkpointer::{Checkpointer, Enforced, RETRY_SECONDS};
use crate::live::storage::socket;
use crate::live::storage::state_dir::{self, HostState, Refusal, StateDir};
use crate::settings::Settings;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

enum Folder {
    /// It is to be opened at this uptime.
    Closed(f64),
    Open(Checkpointer),
    /// It is not tried again, or we would take over the other server's state when that one restarts.
    Taken,
}

pub struct Persistence {
    context: Arc<Context>,
    folder: Folder,
    must_save: bool,
}

impl Persistence {
    pub fn new(context: Arc<Context>) -> Self {
        Self {
            context,
            folder: Folder::Closed(0.0),
            must_save: false,
        }
    }

    pub fn is_open(&self) -> bool {
        matches!(self.folder, Folder::Open(_))
    }

    pub fn is_due_to_open(&self) -> bool {
        matches!(self.folder, Folder::Closed(due) if due <= self.context.clock.uptime())
    }

    pub fn open(&mut self, dir: &Path) {
        let context = &self.context;
        context.alerts.clear(Trouble::StateLocked);
        self.folder = match StateDir::acquire(dir) {
            Ok(state_dir) => {
                let writable = state_dir.probe().map_err(|error| state_dir::unwritable(dir, &error));
                context.alerts.track(Trouble::StateUnwritable, writable);
                *context.folder_socket.lock() = socket::listen_in(dir).ok().map(Arc::new);
                Folder::Open(Checkpointer::new(state_dir, context))
            }
            Err(Refusal::Locked) => {
                let problem = "is in use by another server, so this one saves nothing; give each its own `state_dir`";
                context
                    .alerts
                    .raise(Trouble::StateLocked, format!("{} {problem}", dir.display()));
                Folder::Taken
            }
            Err(Refusal::Io(error)) => {
                context
                    .alerts
                    .raise(Trouble::StateUnwritable, state_dir::unwritable(dir, &error));
                Folder::Closed(context.clock.uptime() + RETRY_SECONDS)
            }
        };
    }

    /// Saves once more, and lets go of the folder.
    pub fn close(&mut self, enforced: Enforced) {
        if let Folder::Open(checkpointer) = &mut self.folder {
            checkpointer.wait();
            checkpointer.start(&self.context, enforced);
            checkpointer.wait();
        }
        *self.context.folder_socket.lock() = None;
        self.folder = Folder::Closed(0.0);
    }

    /// The folder's checkpoint, or at the server's start the config's `initial_state`.
    /// Only a state that this cache saved comes with a `HostState`.
    pub fn load(&self, settings: &Settings, is_start: bool) -> Option<(Engine, Option<HostState>)> {
        let alerts = &self.context.alerts;
        if let Folder::Open(checkpointer) = &self.folder
            && let Some(saved) = checkpointer.store().load(settings, alerts)
        {
            return Some(saved);
        }
        let path = settings.config().server.initial_state.as_ref().filter(|_| is_start)?;
        let state = open_checkpoint(path).and_then(|source| Engine::load(source, settings));
        let state = state.map_err(|error| format!("{} {error}", path.display()));
        let engine = alerts.track(Trouble::InitialState, state)?.engine;
        tracing::info!("starting from {}", path.display());
        Some((engine, None))
    }

    /// For a change of the mode or of the approved limits, which a restart must not undo.
    pub fn save_soon(&mut self) {
        self.must_save = true;
    }

    pub fn save_if_due(&mut self, interval: Duration, enforced: Enforced) {
        let interval = if self.must_save { Duration::ZERO } else { interval };
        if let Folder::Open(checkpointer) = &mut self.folder
            && checkpointer.is_due(&self.context, interval)
        {
            checkpointer.start(&self.context, enforced);
            self.must_save = false;
        }
    }
}
