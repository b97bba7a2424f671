//! What the engine knows of a file and would decide, without counting a request.

use super::request::{Authority, allows_store};
use super::{Engine, Open, rule_timers};
use crate::config::{Action, Rule, Size};
use crate::learn::Random;
use crate::policy::{Facts, Request};
use crate::state::{FileId, canonical_path};
use rand::{Rng, SeedableRng};
use std::panic::{AssertUnwindSafe, catch_unwind};

impl Engine {
    /// Decides on a miss when the engine cannot be changed. The lot comes from the path and the time.
    pub fn would_store(&self, path: &[u8], open: &Open) -> bool {
        let (request, time) = (self.imagine(path, open), open.time);
        let rule = self.settings.rules().find(path, request.stats.size(), time);
        let lot =
            Random::seed_from_u64(u64::from(crc32c::crc32c(path)) ^ time.to_bits().rotate_left(32)).random::<f64>();
        lot < self.chance(&request, rule.map(|(_, rule)| rule), open.wish)
    }

    /// Whether a decline could be taken back, for an open that the engine has not heard of.
    pub fn would_store_after_all(&self, path: &[u8], open: &Open) -> bool {
        let size = self.imagine(path, open).stats.size();
        let rule = self.settings.rules().find(path, size, open.time);
        allows_store(rule.map(|(_, rule)| rule), open.wish)
    }

    pub fn explain(&self, path: &[u8], size: Option<u64>, time: f64) -> Facts {
        let open = Open {
            time,
            size,
            ..Open::default()
        };
        let request = self.imagine(path, &open);
        let (file, catalog, ledger) = (request.file, &self.cache.catalog, &self.cache.ledger);
        let rule = self.settings.rules().find(path, request.stats.size(), time);
        let canonical = canonical_path(path);
        let labels = self.settings.naming().labels(&canonical);
        let known = catalog.file(file);
        let mut facts = Facts::new();
        let mut say = |label: &str, value: String| facts.push((label.into(), value));

        let state = match ledger.resident().bytes(file) {
            Some(bytes) if ledger.is_pinned(file) => format!("cached and pinned, {} on disk", Size(bytes)),
            Some(bytes) if self.sweep.is_demoted(file) => format!("cached and next in line, {} on disk", Size(bytes)),
            Some(bytes) => format!("cached, {} on disk", Size(bytes)),
            None if file == FileId::UNSEEN => "not cached, and no request is remembered".into(),
            None => "not cached".into(),
        };
        say("state", state);
        if let Some(record) = self.opens.get(file).filter(|record| record.opens > 0) {
            say("open by", format!("{} clients, so it cannot be evicted", record.opens));
        }
        say(
            "size",
            request
                .stats
                .size()
                .map_or("unknown".into(), |size| Size(size).to_string()),
        );
        let dataset = if file == FileId::UNSEEN {
            &labels.dataset
        } else {
            catalog.dataset_name(known.dataset)
        };
        say("dataset", dataset.escape_ascii().to_string());
        say("data type", labels.data_type.escape_ascii().to_string());
        if known.requests > 0 {
            say("requests", known.requests.to_string());
            say(
                "latest request",
                format!("{} ago, {}", span(time - known.last_time), known.served.name()),
            );
        }
        if let Some((index, rule)) = rule {
            say(
                "rule",
                format!("rules[{index}]: {}", serde_json::to_string(rule).unwrap_or_default()),
            );
            if let Some(timer) = self.rule_timers.get(file).filter(|_| rule.action == Action::Drop) {
                say("dropped in", span(rule_timers::expiry(rule, timer.stored_at) - time));
            }
        }
        say("on a miss", self.decision(&request, rule.map(|(_, rule)| rule)));
        for agent in self.agents.active() {
            facts.extend(catch_unwind(AssertUnwindSafe(|| agent.explain(&self.cache, &request))).unwrap_or_default());
        }
        facts
    }

    fn imagine(&self, path: &[u8], open: &Open) -> Request {
        let catalog = &self.cache.catalog;
        let Some(file) = self.find(path) else {
            let stats = catalog.untracked(&self.settings.naming().labels(&canonical_path(path)));
            return self.request(FileId::UNSEEN, stats, open);
        };
        Request {
            other_opens: self.opens.get(file).map_or(0, |record| record.opens),
            ..self.request(file, catalog.file(file), open)
        }
    }

    fn chance(&self, request: &Request, rule: Option<&Rule>, wish: Option<bool>) -> f64 {
        match self.authority(request, rule, wish) {
            Authority::Size => 0.0,
            Authority::Rule(store) | Authority::Client(store) => f64::from(store),
            Authority::Agent => {
                let advice = catch_unwind(AssertUnwindSafe(|| {
                    self.agents.addition().admit_probability(&self.cache, request)
                }));
                advice.ok().filter(|chance| !chance.is_nan()).unwrap_or(1.0)
            }
        }
    }

    fn decision(&self, request: &Request, rule: Option<&Rule>) -> String {
        let action = match self.chance(request, rule, None) {
            1.0.. => "store".into(),
            ..=0.0 => "decline".into(),
            chance => format!("store with a chance of {:.0} %", chance * 100.0),
        };
        match self.authority(request, rule, None) {
            Authority::Size => format!("{action}, because it is larger than the low watermark"),
            Authority::Rule(_) | Authority::Client(_) => format!("{action}, by the rule"),
            Authority::Agent => format!("{action}, by the agent `{}`", self.settings.agents()[0].name),
        }
    }
}

fn span(seconds: f64) -> String {
    humantime::format_duration(std::time::Duration::from_secs(seconds.clamp(0.0, 1e12) as u64)).to_string()
}
