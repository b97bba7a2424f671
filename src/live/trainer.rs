//! Runs the agents' training off the engine's lock, and at a first start feeds them the history of the disk.

use super::context::Context;
use super::disk::{DiskWatch, History};
use crate::engine::Engine;
use crate::panics::guarded;
use std::sync::Arc;
use std::time::Duration;

const PAUSE: Duration = Duration::from_millis(20);
/// Past requests between two rounds of training. Agents drop the experience that waits for too long.
const REQUESTS_PER_ROUND: usize = 128;

pub struct BackgroundTrainer {
    disk: Arc<DiskWatch>,
    /// With the number of requests that it began with.
    history: Option<(History, usize)>,
}

impl BackgroundTrainer {
    pub fn new(disk: Arc<DiskWatch>) -> Self {
        Self { disk, history: None }
    }

    /// Makes one round, and returns how long to sleep.
    pub fn tick(&mut self, context: &Context) -> Duration {
        let has_fed = self.feed_history(context);
        for trainer in context.engine.try_update(Engine::training_jobs).unwrap_or_default() {
            if let Err(cause) = guarded(|| trainer.train()) {
                context.update_engine(|engine| engine.abandon_policy(&format!("its training panicked: {cause}")));
            }
        }
        if has_fed { Duration::ZERO } else { PAUSE }
    }

    /// Returns whether the engine took any.
    fn feed_history(&mut self, context: &Context) -> bool {
        if let Some(history) = self.disk.history.lock().take() {
            let requests = history.remaining();
            self.history = Some((history, requests));
        }
        let Some((history, requests)) = &mut self.history else {
            return false;
        };
        let before = history.remaining();
        let round_end = before.saturating_sub(REQUESTS_PER_ROUND);
        context
            .engine
            .repeat(|engine| history.feed(engine) && history.remaining() > round_end);
        let remaining = history.remaining();
        if remaining == 0 {
            tracing::info!("the policy has been given {requests} past requests from the .cinfo files");
            self.history = None;
        }
        remaining < before
    }
}
