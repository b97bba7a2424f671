//! Which sections a checkpoint has.
//!
//! A new section is one line in `save` and one in `read`; it must be `optional`, since older files lack it. To change a
//! stored struct, raise its section's version, and read the older versions with `required` through frozen structs.

use super::Engine;
use super::counters::CacheKind;
use super::policy_host::Agents;
use crate::checkpoint::{DecodeError, LoadError, Reader, Writer};
use crate::panics::guarded;
use crate::settings::Settings;
use std::io::{self, Read, Seek, Write};

pub struct Loaded {
    /// It has the capacity that it was saved with.
    pub engine: Engine,
    /// What the host saved with the engine.
    pub note: Vec<u8>,
    /// The sections that were left out, and why. The engine also reports them as troubles.
    pub problems: Vec<String>,
}

impl Engine {
    /// The same state always gives the same bytes.
    pub fn save(&self, note: &[u8], mut out: impl Write) -> io::Result<()> {
        self.write(note, Writer::new(&mut out)?)
    }

    pub fn load(mut input: impl Read + Seek, settings: &Settings) -> Result<Loaded, LoadError> {
        Self::read(Reader::open(&mut input)?, Some(settings))
    }

    /// With the policy and the parameters that it was saved with, and defaults for all other keys.
    pub fn load_as_saved(mut input: impl Read + Seek) -> Result<Loaded, LoadError> {
        Self::read(Reader::open(&mut input)?, None)
    }

    fn write(&self, note: &[u8], mut out: Writer) -> io::Result<()> {
        out.section("host", 1, |out| out.write_all(note))?;
        out.value(
            "policy_keys",
            1,
            &self.settings.config().policy_keys().to_string().into_bytes(),
        )?;
        out.value("catalog", 1, &self.cache.catalog)?;
        out.value("ledger", 1, &self.cache.ledger)?;
        out.value("shadow", 1, &self.cache.shadow)?;
        out.value("limits", 1, &self.cache.limits)?;
        out.value("clock", 1, &(self.cache.tick, self.cache.time))?;
        out.value("today", 1, &self.cache.today)?;
        out.value("counters", 1, &self.counters)?;
        out.value("random", 1, &self.random)?;
        out.value("uncached", 1, &self.uncached)?;
        out.value("rule_timers", 1, &self.rule_timers)?;
        out.value("sweep", 1, &self.sweep)?;
        out.value("overfetch", 1, &self.fetches)?;
        out.value("read_habits", 1, &self.fetches.reads)?;
        out.value("transfer_counters", 1, &self.counters.transfers())?;
        out.value("blocks", 1, &self.blocks[CacheKind::Managed as usize])?;
        out.value("shadow_blocks", 1, &self.blocks[CacheKind::Shadow as usize])?;
        out.value("open_files", 1, &self.opens.saved(&self.cache.ledger))?;
        out.value("day_end", 1, &self.day_end)?;
        self.agents.save(&mut out)?;
        out.finish()
    }

    fn read(mut input: Reader, settings: Option<&Settings>) -> Result<Loaded, LoadError> {
        let note = input.required("host", |version, input| match version {
            1 => input.bytes(),
            _ => Err(DecodeError::Version(version)),
        })?;
        let policy_keys: Vec<u8> = input.value("policy_keys")?;
        let settings = match settings {
            Some(settings) => settings.clone(),
            None => Settings::parse(&String::from_utf8_lossy(&policy_keys), "its config".as_ref())
                .map_err(|error| LoadError::Corrupted(error.to_string()))?,
        };
        let mut engine = Self::unconfigured(&settings);
        engine.cache.catalog = input.value("catalog")?;
        engine.cache.ledger = input.value("ledger")?;
        engine.cache.shadow = input.value("shadow")?;
        engine.cache.limits = input.value("limits")?;
        (engine.cache.tick, engine.cache.time) = input.value("clock")?;
        engine.cache.today = input.value("today")?;
        engine.counters = input.value("counters")?;
        engine.random = input.value("random")?;
        engine.uncached = input.value("uncached")?;
        engine.rule_timers = input.value("rule_timers")?;
        engine.sweep = input.value("sweep")?;
        engine.fetches = input.value("overfetch")?;
        engine.fetches.reads = optional(&mut input, "read_habits").unwrap_or_default();
        engine
            .counters
            .restore_transfers(optional(&mut input, "transfer_counters"));
        engine.blocks[CacheKind::Managed as usize] = optional(&mut input, "blocks").unwrap_or_default();
        engine.blocks[CacheKind::Shadow as usize] = optional(&mut input, "shadow_blocks").unwrap_or_default();
        let open_files: Vec<_> = optional(&mut input, "open_files").unwrap_or_default();
        engine.day_end = input.value("day_end")?;
        engine.agents = Agents::load(&mut input, &settings)?;

        let problems = input.finish();
        for problem in &problems {
            engine
                .agents
                .note_loss(format!("part of the checkpoint was left out: {problem}"));
        }
        guarded(|| engine.restore(&settings, &open_files))
            .map_err(|_| LoadError::Corrupted("its parts do not agree".into()))?;
        Ok(Loaded { engine, note, problems })
    }
}

/// A section of version 1 that older files lack.
fn optional<T: serde::de::DeserializeOwned>(input: &mut Reader, name: &str) -> Option<T> {
    input.optional(name, |version, input| match version {
        1 => input.decode(),
        _ => Err(DecodeError::Version(version)),
    })
}
