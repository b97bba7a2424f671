//! How agents come and go: with the config, and through checkpoints.

use super::Agents;
use super::parked::{Parked, section_name};
use super::slot::Slot;
use crate::checkpoint::{LoadError, Reader, Writer};
use crate::policy::{AGENTS, AgentKind, Arrival, Inspection, Roles};
use crate::settings::Settings;
use crate::state::CacheState;
use std::io;

/// Parked agents may take one part in so many of `statistics.max_memory`.
const PARKED_SHARE: u64 = 4;

impl Agents {
    /// Returns whether the eviction agent is now another.
    pub fn configure(&mut self, settings: &Settings, cache: &CacheState) -> bool {
        let [addition, eviction] = settings.agents();
        let is = |slot: Option<&Slot>, kind: &AgentKind| {
            slot.is_some_and(|slot| slot.kind.name == kind.name && !slot.has_failed())
        };
        let same_evictor = is(self.slots.last(), eviction);
        if !same_evictor {
            self.sweep_ended(cache);
        }
        if !(same_evictor && is(self.slots.first(), addition)) {
            self.generation += 1;
        }

        let mut previous = std::mem::take(&mut self.slots);
        previous.retain(|slot| !slot.has_failed());
        let kinds = if addition.name == eviction.name {
            &[addition][..]
        } else {
            &[addition, eviction]
        };
        for &kind in kinds {
            let kept = previous.iter().position(|slot| slot.kind.name == kind.name);
            let mut slot = match kept {
                Some(index) => previous.remove(index),
                None => self.revive(kind).unwrap_or_else(|| fresh(kind, settings)),
            };
            let roles = Roles {
                adds: kind.name == addition.name,
                evicts: kind.name == eviction.name,
            };
            slot.call(|agent| {
                (kind.configure)(agent, &settings.config().agents, roles);
                if kept.is_none() && kind.roles.evicts {
                    for file in cache.ledger.order().iter() {
                        agent.with_eviction(|agent| agent.added(cache, file, Arrival::Found));
                    }
                }
            });
            self.slots.push(slot);
        }
        self.parked.extend(previous.into_iter().filter_map(Parked::new));
        self.limit_parked(settings.config().cache.statistics.max_memory.0 / PARKED_SHARE);
        !same_evictor
    }

    pub fn save(&self, out: &mut Writer) -> io::Result<()> {
        let name = |slot: Option<&Slot>| slot.filter(|slot| !slot.has_failed()).map_or("", |slot| slot.kind.name);
        let in_use = [self.slots.first(), self.slots.last()].map(|slot| name(slot).as_bytes().to_vec());
        out.value("agents", 1, &in_use)?;
        for slot in self.slots.iter().filter(|slot| !slot.has_failed()) {
            let agent = slot.agent().get();
            out.section(&section_name(slot.kind), agent.version(), |out| agent.encode(out))?;
        }
        self.parked.iter().try_for_each(|parked| parked.write(out))
    }

    /// An agent whose section cannot be used is left out, and `configure` then makes a new one.
    pub fn load(input: &mut Reader, settings: &Settings) -> Result<Self, LoadError> {
        let in_use: [Vec<u8>; 2] = input.value("agents")?;
        let mut agents = Self::default();
        // Format 1 kept unused agents up to date, so one that the config returns to needs no rebuilding.
        let returning = settings.agents().map(|kind| kind.name.as_bytes());
        let returning = if input.format() == 1 { &returning[..] } else { &[] };
        let names = returning
            .iter()
            .copied()
            .filter(|name| !in_use.iter().any(|used| used == name));
        for name in names.chain(in_use.iter().map(Vec::as_slice)) {
            let Some(kind) = AGENTS.iter().find(|kind| kind.name.as_bytes() == name) else {
                continue;
            };
            if let Some(agent) = input.optional(&section_name(kind), kind.load) {
                agents.slots.push(Slot::new(kind, agent));
            }
        }
        for name in input.names() {
            if let Some(kind) = AGENTS.iter().find(|kind| section_name(kind) == name) {
                agents
                    .parked
                    .extend(input.optional(&name, |version, input| Parked::read(kind, version, input)));
            }
        }
        Ok(agents)
    }

    pub fn note_loss(&mut self, loss: String) {
        self.losses.push(loss);
    }

    /// Every agent by name, parked ones too.
    pub fn inspect(&self, settings: &Settings) -> Vec<(String, Inspection)> {
        let in_use = self.slots.iter().filter(|slot| !slot.has_failed());
        let in_use = in_use.map(|slot| (slot.kind.name.into(), slot.agent().get().inspect()));
        let parked = self.parked.iter().map(|parked| {
            let inspection = match parked.decode() {
                Ok(mut agent) => {
                    (parked.kind.configure)(&mut agent, &settings.config().agents, parked.kind.roles);
                    agent.get().inspect()
                }
                Err(error) => Inspection {
                    facts: vec![("its state".into(), error.to_string())],
                    tables: Vec::new(),
                },
            };
            (parked.kind.name.into(), inspection)
        });
        in_use.chain(parked).collect()
    }

    fn revive(&mut self, kind: &'static AgentKind) -> Option<Slot> {
        let index = self.parked.iter().position(|parked| parked.kind.name == kind.name)?;
        match self.parked.remove(index).decode() {
            Ok(agent) => {
                let mut slot = Slot::new(kind, agent);
                // An agent from format 1 was parked with its files.
                slot.notify(|agent| agent.forget_files()).then_some(slot)
            }
            Err(error) => {
                self.note_loss(format!(
                    "the agent `{}` starts afresh, because its saved state {error}",
                    kind.name
                ));
                None
            }
        }
    }

    fn limit_parked(&mut self, limit: u64) {
        while self.parked_bytes() > limit {
            let name = self.parked.remove(0).kind.name;
            self.note_loss(format!(
                "what the unused agent `{name}` had learned was dropped, to stay within `statistics.max_memory`"
            ));
        }
    }
}

fn fresh(kind: &'static AgentKind, settings: &Settings) -> Slot {
    // Two agents with one seed would explore in step.
    let seed = settings.config().cache.seed ^ (u64::from(crc32c::crc32c(kind.name.as_bytes())) << 32);
    Slot::new(kind, (kind.make)(seed))
}
