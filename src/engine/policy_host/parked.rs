//! An agent that the config no longer names, kept as the bytes of its section.

use super::slot::Slot;
use crate::checkpoint::{DecodeError, Decoder, Writer};
use crate::policy::{AgentKind, AnyAgent};
use std::io;

pub struct Parked {
    pub kind: &'static AgentKind,
    version: u32,
    bytes: Vec<u8>,
}

pub fn section_name(kind: &AgentKind) -> String {
    format!("agent/{}", kind.name)
}

impl Parked {
    /// `None` for an agent that has learned nothing apart from its files.
    pub fn new(mut slot: Slot) -> Option<Self> {
        if !slot.notify(|agent| agent.forget_files()) {
            return None;
        }
        let agent = slot.agent().get();
        let mut bytes = Vec::new();
        agent.encode(&mut bytes).ok()?;
        bytes.shrink_to_fit();
        Some(Self {
            kind: slot.kind,
            version: agent.version(),
            bytes,
        })
    }

    pub fn read(kind: &'static AgentKind, version: u32, input: &mut Decoder) -> Result<Self, DecodeError> {
        Ok(Self {
            kind,
            version,
            bytes: input.bytes()?,
        })
    }

    pub fn write(&self, out: &mut Writer) -> io::Result<()> {
        out.section(&section_name(self.kind), self.version, |out| out.write_all(&self.bytes))
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.len() as u64
    }

    pub fn decode(&self) -> Result<AnyAgent, DecodeError> {
        Decoder::run(&mut &self.bytes[..], |input| (self.kind.load)(self.version, input))
    }
}
