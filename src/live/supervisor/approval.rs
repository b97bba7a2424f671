//! Whether files may be deleted, and under which limits. No I/O, lock or clock is involved.

use crate::config::server::Mode;
use crate::config::{Amount, Size};
use crate::live::context::Role;
use crate::live::limits::ConfiguredLimits;
use crate::live::tally::FilesAndBytes;
use crate::state::Limits;
use crate::xrootd::Room;

/// With no earlier limits, a cache above its capacity is the usual case, and this much is soon fetched again.
const UNASKED_AT_FIRST: u64 = 100 << 30;

#[derive(Clone, Copy)]
pub struct Situation {
    pub mode: Mode,
    /// The config's limits.
    pub wanted: ConfiguredLimits,
    /// The limits that have been enforced so far.
    pub approved: Option<ConfiguredLimits>,
    /// The limits for which an admin has given a go-ahead.
    pub granted: Option<ConfiguredLimits>,
    pub go_ahead_above: Amount,
    /// `None` if the disk cannot be measured.
    pub room: Option<Room>,
    /// `None` until a walk of the disk has made the ledger true.
    pub cached: Option<FilesAndBytes>,
}

#[derive(Debug, PartialEq)]
pub struct Approval {
    pub approved: Option<ConfiguredLimits>,
    pub role: Role,
    pub may_evict: bool,
    /// What the config's limits would delete, if they wait for a go-ahead.
    pub waiting: Option<String>,
}

pub fn decide(now: &Situation) -> Approval {
    if now.mode == Mode::Observe {
        return Approval {
            approved: None,
            role: Role::Observing,
            may_evict: false,
            waiting: None,
        };
    }
    let mut approved = now.approved;
    let mut waiting = None;
    if approved != Some(now.wanted)
        && let Some(cached) = now.cached
        && let Some(new) = now.wanted.limits(now.room)
    {
        let old = approved.and_then(|limits| limits.limits(now.room));
        waiting = large_deletion(cached, old, new, now.go_ahead_above).filter(|_| now.granted != Some(now.wanted));
        if waiting.is_none() {
            approved = Some(now.wanted);
        }
    }
    let has_capacity = approved.unwrap_or(now.wanted).capacity(now.room).is_some();
    let lacks_limits = waiting.is_some() && approved.is_none();
    let lacks_room = now.room.is_some() && !has_capacity;
    Approval {
        approved,
        role: if lacks_limits || lacks_room {
            Role::Following
        } else {
            Role::Deciding
        },
        may_evict: approved.is_some() && has_capacity,
        waiting,
    }
}

/// Describes the deletion that `new` limits would cause beyond the `old` ones, if it needs a go-ahead.
fn large_deletion(cached: FilesAndBytes, old: Option<Limits>, new: Limits, allowed: Amount) -> Option<String> {
    let kept = |limits: Limits| {
        let by_files = (cached.bytes as f64 * (limits.low_files as f64 / cached.files.max(1) as f64)) as u64;
        cached.bytes.min(limits.low_bytes).min(by_files)
    };
    let before = old.map_or(cached.bytes, kept);
    let deleted = before.saturating_sub(kept(new));
    let is_over = cached.bytes > new.high_bytes || cached.files > new.high_files;
    let is_usual_at_first = !is_over || (deleted <= UNASKED_AT_FIRST && deleted <= before / 10 * 9);
    if deleted <= allowed.of(before) || (old.is_none() && is_usual_at_first) {
        return None;
    }
    let files = if new.high_files < cached.files {
        format!(" and {} files", new.high_files)
    } else {
        String::new()
    };
    Some(format!(
        "keeping to {}{files} would delete {} of the {} that is cached",
        Size(new.capacity),
        Size(cached.bytes - kept(new)),
        Size(cached.bytes)
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Settings;

    const GIB: u64 = 1 << 30;
    const TIB: u64 = 1 << 40;

    fn limits(keys: &str) -> ConfiguredLimits {
        ConfiguredLimits::of(&Settings::parse(&format!("{{{keys}}}"), "test".as_ref()).unwrap())
    }

    fn capacity(size: &str) -> ConfiguredLimits {
        limits(&format!(r#""capacity": "{size}""#))
    }

    fn cached(bytes: u64) -> Option<FilesAndBytes> {
        Some(FilesAndBytes { bytes, files: 1000 })
    }

    #[derive(Debug, PartialEq)]
    enum Deletes {
        ToTheNewLimits,
        ToTheOldLimits,
        Nothing,
    }

    #[test]
    #[rustfmt::skip]
    fn files_are_deleted_only_under_limits_that_are_known_to_be_safe_or_were_granted() {
        use Deletes::*;
        use Role::{Deciding, Following, Observing};
        let deep = |size| limits(&format!(r#""capacity": "{size}", "watermarks": {{"low": 0.5, "high": 0.95}}"#));
        let room = |before_purge| Some(Room { total: 200 * TIB, before_purge });
        let running = Situation {
            mode: Mode::Enforce,
            wanted: capacity("100TiB"),
            approved: Some(capacity("100TiB")),
            granted: None,
            go_ahead_above: Amount::Percent(25.0),
            room: room(190 * TIB),
            cached: cached(98 * TIB),
        };
        let first = Situation { approved: None, ..running };
        let cut = Situation { wanted: capacity("70TiB"), ..running };
        let by_disk = Situation { wanted: limits(""), approved: Some(limits("")), ..running };
        let low_mark = limits(r#""capacity": "100TiB", "watermarks": {"low": 0.097, "high": 0.99}"#);
        let few_files = limits(r#""capacity": "100TiB", "max_files": 100"#);
        // The situation, what is deleted, the role, and whether a go-ahead is asked for.
        let table = [
            ("no change", running, ToTheNewLimits, Deciding, false),
            ("a restart, before its walk", Situation { cached: None, ..running }, ToTheNewLimits, Deciding, false),
            ("observe mode", Situation { mode: Mode::Observe, ..cut }, Nothing, Observing, false),
            ("a small cut", Situation { wanted: capacity("80TiB"), ..running }, ToTheNewLimits, Deciding, false),
            ("a deep cut", cut, ToTheOldLimits, Deciding, true),
            ("a deep cut, before the walk", Situation { cached: None, ..cut }, ToTheOldLimits, Deciding, false),
            ("a deep cut of an empty cache", Situation { cached: cached(TIB), ..cut }, ToTheNewLimits, Deciding, false),
            ("a granted cut", Situation { granted: Some(cut.wanted), ..cut }, ToTheNewLimits, Deciding, false),
            ("another cut granted", Situation { granted: Some(few_files), ..cut }, ToTheOldLimits, Deciding, true),
            ("a mistyped watermark", Situation { wanted: low_mark, ..running }, ToTheOldLimits, Deciding, true),
            ("few files", Situation { wanted: few_files, ..running }, ToTheOldLimits, Deciding, true),
            ("deep sweeps as before", Situation { wanted: deep("90TiB"), approved: Some(deep("100TiB")), ..running },
                ToTheNewLimits, Deciding, false),
            ("a first start", first, ToTheNewLimits, Deciding, false),
            ("a first start, before its walk", Situation { cached: None, ..first }, Nothing, Deciding, false),
            ("a first start with deep sweeps", Situation { wanted: deep("110TiB"), ..first },
                ToTheNewLimits, Deciding, false),
            ("a large cache halved", Situation { wanted: capacity("50TiB"), ..first }, Nothing, Following, true),
            ("a small cache halved", Situation { wanted: capacity("5GiB"), cached: cached(10 * GIB), ..first },
                ToTheNewLimits, Deciding, false),
            ("a small cache emptied", Situation { wanted: capacity("5MiB"), cached: cached(10 * GIB), ..first },
                Nothing, Following, true),
            ("the disk's capacity", by_disk, ToTheNewLimits, Deciding, false),
            ("a disk that cannot be measured", Situation { room: None, ..by_disk }, Nothing, Deciding, false),
            ("a disk full of other files", Situation { room: room(0), ..by_disk }, Nothing, Following, false),
        ];
        for (name, situation, deletes, role, asks) in table {
            let approval = decide(&situation);
            let found = match approval.approved.filter(|_| approval.may_evict) {
                None => Nothing,
                Some(limits) if limits == situation.wanted => ToTheNewLimits,
                limits => {
                    assert_eq!(limits, situation.approved, "{name}");
                    ToTheOldLimits
                }
            };
            assert_eq!((found, approval.role, approval.waiting.is_some()), (deletes, role, asks), "{name}");
        }
    }
}
