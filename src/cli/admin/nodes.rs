//! Gets the status of each node, and adds them up.

use super::client;
use crate::live::status::{Figures, Status};
use anyhow::{Context, Result, bail};
use serde_json::Value;
use std::io::{Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

const MAX_STATUS_BYTES: u64 = 1 << 20;
const PATIENCE: Duration = Duration::from_secs(10);

pub enum Node {
    Config(PathBuf),
    /// A plugin's `metrics.address`.
    Address(String),
    /// The output of `status --json`.
    Saved(PathBuf),
}

impl Node {
    pub fn name(&self) -> String {
        match self {
            Self::Config(path) | Self::Saved(path) => path.display().to_string(),
            Self::Address(address) => address.clone(),
        }
    }

    pub fn status(&self) -> Result<Status> {
        match self {
            Self::Config(config) => local(config),
            Self::Address(address) => remote(address).with_context(|| format!("no status from {address}")),
            Self::Saved(path) => {
                let text = crate::config::read_text(path).map_err(anyhow::Error::msg);
                text.and_then(|text| parse(&text))
                    .with_context(|| path.display().to_string())
            }
        }
    }
}

/// Of servers that share a config, the one that has the state folder speaks, and tells of the others' plight.
fn local(config: &Path) -> Result<Status> {
    let all: Result<Vec<Status>> = client::connect_all(config)?
        .into_iter()
        .map(client::Connection::status)
        .collect();
    let mut all = all?;
    let is_locked_out = |status: &Status| status.troubles.iter().any(|trouble| trouble.name == "state_locked");
    let mut first = all.remove(all.iter().position(|status| !is_locked_out(status)).unwrap_or(0));
    for other in all {
        first.troubles.extend(other.troubles.into_iter().map(|mut trouble| {
            trouble.message = format!(
                "in process {}, which has the same config: {}",
                other.pid, trouble.message
            );
            trouble
        }));
    }
    Ok(first)
}

fn remote(address: &str) -> Result<Status> {
    let host = address
        .trim_start_matches("http://")
        .split('/')
        .next()
        .unwrap_or_default();
    let mut attempts = host
        .to_socket_addrs()?
        .map(|address| TcpStream::connect_timeout(&address, PATIENCE));
    let first = attempts.next().context("the name has no address")?;
    let mut stream = first.or_else(|error| attempts.find_map(Result::ok).ok_or(error))?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(format!("GET /status HTTP/1.0\r\nHost: {host}\r\n\r\n").as_bytes())?;
    let mut response = String::new();
    stream.take(MAX_STATUS_BYTES).read_to_string(&mut response)?;
    parse(response.split_once("\r\n\r\n").map_or("", |(_, body)| body))
}

fn parse(text: &str) -> Result<Status> {
    const NOT_A_STATUS: &str = "it is not one node's `status --json`";
    let json: Value = serde_json::from_str(text).context(NOT_A_STATUS)?;
    if json["running"] == false {
        bail!("the plugin is not running");
    }
    serde_json::from_value(json).context(NOT_A_STATUS)
}

/// Every figure is a count, so they add up whatever their names.
pub fn add_up<'a>(nodes: impl Iterator<Item = &'a Status>) -> Result<Figures> {
    fn add(sum: &mut Value, more: Value) {
        match (sum, more) {
            (Value::Object(sum), Value::Object(more)) => {
                more.into_iter()
                    .for_each(|(key, value)| add(sum.entry(key).or_insert(Value::Null), value));
            }
            (sum, more) => match sum.as_i64().zip(more.as_i64()) {
                Some((so_far, more)) => *sum = so_far.saturating_add(more).into(),
                None => match sum.as_f64().zip(more.as_f64()).filter(|_| more.is_f64()) {
                    Some((so_far, more)) => *sum = (so_far + more).into(),
                    None => *sum = more,
                },
            },
        }
    }
    let mut sum = serde_json::to_value(Figures::default())?;
    for node in nodes {
        add(&mut sum, serde_json::to_value(&node.figures)?);
    }
    Ok(serde_json::from_value(sum)?)
}
