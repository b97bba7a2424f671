//! The plugin's engine as a simulated cache whose requests are instant, as in the papers.

use super::background_trainer::BackgroundTrainer;
use super::cache::{Cache, Demand, Distance, Outcome, entry};
use crate::collections::prefetch;
use crate::engine::{Close, Engine, Open};
use crate::policy::Report;
use crate::replay::metrics::Evictions;
use crate::state::{FileKey, Served};
use crate::trace::Request;

pub struct EngineCache {
    pub(super) engine: Engine,
    trainer: Option<BackgroundTrainer>,
    pub evictions: Evictions,
    whole_file: bool,
    has_rules: bool,
    /// By the log's number of a file, so that its path is looked up once and not at every request.
    keys: Vec<FileKey>,
}

impl EngineCache {
    pub fn new(engine: Engine, whole_file: bool) -> Self {
        let has_rules = !engine.settings().rules().is_empty();
        Self {
            engine,
            trainer: None,
            evictions: Evictions::default(),
            whole_file,
            has_rules,
            keys: Vec::new(),
        }
    }

    /// Lets a policy that can train beside its requests do so.
    pub fn with_spare_core(mut self) -> Self {
        self.engine.offer_join(|one, other| _ = rayon::join(one, other));
        Self {
            trainer: self.engine.training_is_due().map(|_| BackgroundTrainer::default()),
            ..self
        }
    }

    pub fn into_engine(mut self) -> Engine {
        self.finish_training();
        self.engine
    }

    #[inline]
    pub(super) fn train(&mut self) {
        match self.trainer.as_ref().and_then(|_| self.engine.training_is_due()) {
            None => self.engine.train(),
            Some(false) => {}
            Some(true) => {
                self.finish_training();
                if let Some(trainer) = &self.trainer {
                    trainer.assign(self.engine.training_jobs());
                }
            }
        }
    }

    fn finish_training(&mut self) {
        if let Some(Err(cause)) = self.trainer.as_ref().map(BackgroundTrainer::finish) {
            self.engine.abandon_policy(&format!("its training panicked: {cause}"));
        }
    }

    #[inline]
    pub(super) fn resolve(&mut self, file: u32, request: &Request) -> FileKey {
        let key = entry(&mut self.keys, file);
        if !self.engine.is_current(*key) {
            *key = self
                .engine
                .resolve_labelled(request.path, request.dataset, request.data_type);
        }
        *key
    }

    /// A live cache drops files by its rules between requests too.
    #[inline]
    pub(super) fn drop_expired(&mut self, time: f64, outcome: &mut Outcome) {
        if self.has_rules {
            self.evict_due(time, outcome);
        }
    }

    #[inline]
    pub(super) fn evict_due(&mut self, time: f64, outcome: &mut Outcome) {
        self.engine.evict_due(time, |engine, victim| {
            outcome.deleted += victim.bytes;
            outcome.evicted_files += 1;
            self.evictions.count(engine, victim);
        });
    }
}

impl Cache for EngineCache {
    #[inline]
    fn serve(&mut self, demand: Demand, request: &Request) -> Outcome {
        let mut outcome = Outcome::default();
        self.drop_expired(request.time, &mut outcome);
        let file = self.resolve(demand.file, request).id;
        let size = Some(request.size.unwrap_or(demand.footprint));
        // The live cache may have evicted and refetched a file that we kept, but a kept file never shrinks.
        let on_disk = request.bytes_on_disk.filter(|&bytes| bytes > 0 && !self.whole_file);
        let bytes_on_disk = on_disk.map(|bytes| bytes.max(self.engine.cache().ledger.bytes(file)));
        let written_before = self.engine.counters().traffic.written_bytes;

        outcome.served = self.engine.open(
            file,
            &Open {
                time: request.time,
                size,
                ..Open::default()
            },
        );
        let close = Close {
            size,
            bytes_read: Some(demand.read),
            bytes_on_disk,
            duration: request.duration,
        };
        self.engine.close(file, outcome.served, &close);
        self.train();
        self.evict_due(request.time, &mut outcome);

        outcome.written = self.engine.counters().traffic.written_bytes - written_before;
        if outcome.served == Served::Hit {
            outcome.hit_bytes = demand.read.saturating_sub(outcome.written);
        }
        outcome
    }

    #[inline]
    fn prefetch(&self, demand: Demand, request: &Request, distance: Distance) {
        match (self.keys.get(demand.file as usize), distance) {
            (Some(key), Distance::Far) => prefetch(key),
            (Some(key), Distance::Near) => self.engine.prefetch(key.id),
            (Some(key), Distance::Next) => self.engine.prefetch_related(key.id),
            (None, Distance::Far) => [request.path.first(), request.path.last()]
                .into_iter()
                .flatten()
                .for_each(prefetch),
            (None, Distance::Near) => _ = self.engine.cache().catalog.paths().hash(request.path),
            (None, Distance::Next) => {}
        }
    }

    fn holds(&self, _: Demand, request: &Request) -> bool {
        self.engine
            .find(request.path)
            .is_some_and(|file| self.engine.is_cached(file))
    }

    #[inline]
    fn used(&self) -> u64 {
        self.engine.used_bytes()
    }

    fn report(&self) -> Report {
        self.engine.report()
    }

    fn evictions(&self) -> Option<&Evictions> {
        Some(&self.evictions)
    }
}
