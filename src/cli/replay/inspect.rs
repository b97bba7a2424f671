//! `inspect`: what a checkpoint holds.

use super::destination::print;
use crate::config::Size;
use crate::engine::Engine;
use crate::policy::{Facts, Inspection, Table};
use crate::replay::PolicySpec;
use crate::report::words::{count, date};
use crate::trace::printable;
use anyhow::{Result, anyhow};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  xcache-rl inspect /var/lib/xcache-rl
  xcache-rl inspect trained.state --table addition > q-table.csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Inspect {
    /// A checkpoint, or the plugin's state folder
    #[arg(value_name = "STATE")]
    state: PathBuf,
    /// Print this table alone, as CSV: its name, or AGENT/NAME
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// Print one JSON object, with the tables
    #[arg(long, conflicts_with = "table")]
    json: bool,
}

/// A checkpoint's file, given that or the folder in which the plugin keeps it.
pub fn checkpoint_in(path: &Path) -> PathBuf {
    if path.is_dir() {
        path.join("state.bin")
    } else {
        path.to_owned()
    }
}

pub fn load(path: &Path) -> Result<Engine> {
    let path = checkpoint_in(path);
    Ok(crate::checkpoint::changes::open_checkpoint(&path)
        .and_then(Engine::load_as_saved)
        .map_err(|why| anyhow!("{} {why}", path.display()))?
        .engine)
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        let engine = load(&self.state)?;
        let mut agents = engine.inspect();
        agents.retain(|(_, agent)| !(agent.facts.is_empty() && agent.tables.is_empty()));
        match &self.table {
            Some(name) => print(&as_csv(find_table(&agents, name)?)?),
            None if self.json => print(&format!("{:#}\n", as_json(&engine, &agents))),
            None => print(&as_text(&engine, &agents)?),
        }
    }
}

fn find_table<'a>(agents: &'a [(String, Inspection)], name: &str) -> Result<&'a Table> {
    let tables = agents
        .iter()
        .flat_map(|(agent, of)| of.tables.iter().map(move |table| (agent, table)));
    let tables: Vec<_> = tables
        .map(|(agent, table)| (format!("{agent}/{}", table.name), table))
        .collect();
    let mut found = tables.iter().filter(|(full, table)| full == name || table.name == name);
    let names = || {
        tables
            .iter()
            .map(|(full, _)| full.as_str())
            .collect::<Vec<_>>()
            .join(", ")
    };
    match (found.next(), found.next()) {
        (Some((_, table)), None) => Ok(table),
        _ if tables.is_empty() => Err(anyhow!("this checkpoint has no tables")),
        _ => Err(anyhow!("{name:?} does not name one table; the choices are {}", names())),
    }
}

fn as_csv(table: &Table) -> Result<String> {
    let mut out = csv::Writer::from_writer(Vec::new());
    std::iter::once(&table.header)
        .chain(&table.rows)
        .try_for_each(|row| out.write_record(row))?;
    Ok(String::from_utf8(out.into_inner()?)?)
}

fn as_text(engine: &Engine, agents: &[(String, Inspection)]) -> Result<String> {
    let cache = engine.cache();
    let resident = cache.ledger.resident();
    let overview = [
        ("policy", PolicySpec::of(engine.settings()).label),
        ("capacity", Size(cache.limits.capacity).to_string()),
        (
            "requests seen",
            format!("{}, up to {}", count(cache.tick), date(cache.time)),
        ),
        ("tracked files", count(cache.catalog.paths().len().into())),
        (
            "cached",
            format!("{} files, {}", count(resident.files()), Size(resident.used())),
        ),
    ];
    let mut text = lines(&overview.map(|(label, value)| (label.to_owned(), value)).to_vec());
    for (name, agent) in agents {
        text += &format!("\nAgent {name}\n{}", lines(&agent.facts));
        for table in &agent.tables {
            text += &format!("\nTable {name}/{}\n{}", table.name, as_csv(table)?);
        }
    }
    Ok(text)
}

fn lines(facts: &Facts) -> String {
    let width = facts.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    facts
        .iter()
        .map(|(label, value)| format!("{label:width$}  {}\n", printable(value.as_bytes())))
        .collect()
}

fn as_json(engine: &Engine, agents: &[(String, Inspection)]) -> Value {
    let table = |table: &Table| json!({ "name": table.name, "header": table.header, "rows": table.rows });
    let agents = agents.iter().map(|(name, agent)| {
        let facts = agent.facts.iter().cloned();
        let tables = agent.tables.iter().map(table);
        json!({ "name": name, "facts": facts.collect::<Value>(), "tables": tables.collect::<Value>() })
    });
    let cache = engine.cache();
    json!({
        "config": engine.settings().config().to_short_json(),
        "capacity_bytes": cache.limits.capacity,
        "requests": cache.tick,
        "last_time": cache.time,
        "tracked_files": cache.catalog.paths().len(),
        "cached_files": cache.ledger.resident().files(),
        "used_bytes": cache.ledger.resident().used(),
        "agents": agents.collect::<Value>(),
    })
}
