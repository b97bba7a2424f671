//! What has gone wrong: logged once, counted, and shown by `status` for as long as it lasts.

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::{Duration, Instant};

/// How long a trouble that nothing clears stays in `status`.
const SHOWN_FOR: Duration = Duration::from_secs(86_400);
/// A lasting trouble whose wording varies is logged no more often than this.
const LOGGED_EVERY: Duration = Duration::from_secs(600);

macro_rules! troubles {
    ($($variant:ident $name:literal,)*) => {
        /// `docs/operations.md` explains each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Trouble {
            $($variant,)*
        }

        impl Trouble {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

troubles! {
    Config "config",
    GoAhead "go_ahead",
    Capacity "capacity",
    StateSetAside "state_set_aside",
    InitialState "initial_state",
    StateUnwritable "state_unwritable",
    StateLocked "state_locked",
    Policy "policy",
    Panic "panic",
    Clock "clock",
    Scan "scan",
    Ledger "ledger",
    Disk "disk",
    Inodes "inodes",
    NoWrapper "no_wrapper",
    UnsafeDeclines "unsafe_declines",
    NoEviction "no_eviction",
    Server "server",
    Overload "overload",
    AccessLog "access_log",
    MetricsFile "metrics_file",
    MetricsAddress "metrics_address",
    Control "control",
}

impl Trouble {
    /// Whether it is something that happened, as opposed to something that is so.
    fn is_event(self) -> bool {
        matches!(
            self,
            Self::StateSetAside | Self::Panic | Self::Clock | Self::Server | Self::Overload
        )
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TroubleReport {
    pub name: String,
    pub message: String,
}

struct Active {
    message: String,
    raised: Instant,
    logged: Instant,
}

#[derive(Default)]
struct Record {
    active: Option<Active>,
    count: u64,
}

#[derive(Default)]
pub struct Alerts(Mutex<BTreeMap<Trouble, Record>>);

impl Alerts {
    pub fn raise(&self, trouble: Trouble, message: impl Display) {
        let message = message.to_string();
        let now = Instant::now();
        let mut records = self.0.lock();
        let record = records.entry(trouble).or_default();
        let is_news = record.active.as_ref().is_none_or(|active| active.message != message);
        // An admin who edits the config looks for an answer to each edit.
        let answers_admin = matches!(trouble, Trouble::Config | Trouble::StateSetAside);
        let logged = record.active.as_ref().map(|active| active.logged);
        let logged = logged.filter(|&logged| !is_news || (!answers_admin && now - logged < LOGGED_EVERY));
        record.count += u64::from(logged.is_none() || trouble.is_event());
        record.active = Some(Active {
            message: message.clone(),
            raised: now,
            logged: logged.unwrap_or(now),
        });
        drop(records);
        match trouble {
            _ if logged.is_some() => {}
            Trouble::Config | Trouble::Panic => tracing::error!("{}: {message}", trouble.name()),
            _ => tracing::warn!("{}: {message}", trouble.name()),
        }
    }

    pub fn clear(&self, trouble: Trouble) {
        let ended = self.0.lock().get_mut(&trouble).and_then(|record| record.active.take());
        if ended.is_some() {
            tracing::info!("{}: resolved", trouble.name());
        }
    }

    /// Raises a trouble on failure, and clears it on success.
    pub fn track<T>(&self, trouble: Trouble, outcome: Result<T, impl Display>) -> Option<T> {
        outcome
            .inspect(|_| self.clear(trouble))
            .map_err(|error| self.raise(trouble, error))
            .ok()
    }

    pub fn is_active(&self, trouble: Trouble) -> bool {
        self.0
            .lock()
            .get(&trouble)
            .is_some_and(|record| record.active.is_some())
    }

    pub fn active(&self) -> Vec<TroubleReport> {
        let records = self.0.lock();
        let shown = records.iter().filter_map(|(trouble, record)| {
            let active = record
                .active
                .as_ref()
                .filter(|active| !trouble.is_event() || active.raised.elapsed() < SHOWN_FOR)?;
            Some(TroubleReport {
                name: trouble.name().into(),
                message: active.message.clone(),
            })
        });
        shown.collect()
    }

    /// How often each trouble has arisen since the start.
    pub fn counts(&self) -> BTreeMap<String, u64> {
        let records = self.0.lock();
        let count = |trouble| records.get(trouble).map_or(0, |record| record.count);
        Trouble::ALL
            .iter()
            .map(|trouble| (trouble.name().into(), count(trouble)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lasting_trouble_counts_once_and_an_event_each_time() {
        let troubles = Alerts::default();
        for trouble in [Trouble::StateUnwritable, Trouble::Panic] {
            (0..3).for_each(|attempt| troubles.raise(trouble, attempt));
        }
        assert_eq!(
            [troubles.counts()["state_unwritable"], troubles.counts()["panic"]],
            [1, 3]
        );
        troubles.track(Trouble::StateUnwritable, Ok::<_, String>(()));
        assert_eq!(
            troubles.active(),
            [TroubleReport {
                name: "panic".into(),
                message: "2".into()
            }]
        );
    }

    #[test]
    fn the_docs_explain_every_trouble() {
        for trouble in Trouble::ALL {
            assert!(
                include_str!("../../docs/operations.md").contains(&format!("| `{}` |", trouble.name())),
                "{trouble:?}"
            );
        }
    }
}
