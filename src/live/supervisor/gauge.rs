//! Measures the room on the cache's disk. Other files come and go, and with them the point at which XCache purges.

use crate::live::alerts::Trouble;
use crate::live::context::Context;
use crate::xrootd::Room;

const MEASURE_SECONDS: f64 = 10.0;

#[derive(Default)]
pub struct DiskGauge {
    /// `None` until the host has said where the cache is, or if the disk cannot be measured.
    pub room: Option<Room>,
    /// The bytes of the disk that hold other things than cached data.
    pub foreign_bytes: u64,
    /// The uptime at which `room` was measured.
    measured_at: f64,
}

impl DiskGauge {
    pub fn is_due(&self, context: &Context) -> bool {
        context.clock.uptime() - self.measured_at >= MEASURE_SECONDS
    }

    /// Given the bytes that are cached, it also learns how much of the disk other things take.
    pub fn measure(&mut self, context: &Context, cached: Option<u64>) {
        let Some(site) = context.site.get() else { return };
        self.measured_at = context.clock.uptime();
        let room = site.xrootd.as_ref().map_err(String::clone).and_then(|xrootd| {
            let disk = xrootd.disk(&site.data_dir)?;
            self.foreign_bytes = cached.map_or(self.foreign_bytes, |cached| disk.used.saturating_sub(cached));
            let version = context.xrootd_version.get().copied();
            Ok(xrootd.purge()?.on(version).room(disk, self.foreign_bytes))
        });
        if let Err(problem) = &room {
            context.alerts.raise(Trouble::Capacity, problem);
        }
        self.room = room.ok();
    }
}
