//! The looks at the disk that go on all the time.

use super::audit::Audit;
use super::recent::RecentWrites;
use super::watch::DiskWatch;
use crate::live::context::Role;
use std::sync::Arc;
use std::time::Duration;

const ROUND: Duration = Duration::from_millis(500);

pub struct Monitor {
    watch: Arc<DiskWatch>,
    recent: RecentWrites,
    audit: Audit,
}

impl Monitor {
    pub fn new(watch: Arc<DiskWatch>) -> Self {
        Self {
            watch,
            recent: RecentWrites::default(),
            audit: Audit::default(),
        }
    }

    /// Makes one round, and returns how long to sleep.
    pub fn tick(&mut self) -> Duration {
        let context = &self.watch.context;
        let Some(dir) = self.watch.dir() else { return ROUND };
        self.watch.recheck_fault(dir);
        // The ledger of observe mode is not the disk's, and stays so until the walk that follows a change of mode.
        if matches!(context.role(), Role::Deciding | Role::Following) && context.housekeeping.lock().scanned {
            self.recent.check(&self.watch, dir, context.clock.uptime());
            self.audit.check(&self.watch, dir);
        }
        ROUND
    }
}
