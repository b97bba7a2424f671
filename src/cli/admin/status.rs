//! `status`.

use super::client::NotRunning;
use super::nodes::{Node, add_up};
use super::{DEFAULT_CONFIG, exit_code, summary};
use crate::live::status::Status;
use anyhow::{Result, bail};
use serde_json::{Value, json};
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;

const HELP: &str = "\
The exit status is 1 if a plugin is not running or does not answer.

Examples:
  xcache-rl status
  xcache-rl status --config /etc/xrootd/xcache-rl.json --json
  xcache-rl status --node cache1:9477,cache2:9477
  xcache-rl status --from cache1.json cache2.json";

#[derive(clap::Args)]
#[command(after_help = HELP)]
pub struct ShowStatus {
    /// The config that a server on this machine was started with [default: /etc/xrootd/xcache-rl.json]
    #[arg(long, value_name = "FILE", num_args = 1..)]
    config: Vec<PathBuf>,
    /// A plugin's `metrics.address`
    #[arg(long, value_name = "HOST:PORT", value_delimiter = ',')]
    node: Vec<String>,
    /// One node's `status --json`, saved or piped
    #[arg(long, value_name = "FILE", num_args = 1..)]
    from: Vec<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl ShowStatus {
    pub fn run(self) -> Result<ExitCode> {
        let mut nodes: Vec<Node> = self.config.into_iter().map(Node::Config).collect();
        nodes.extend(
            self.node
                .into_iter()
                .map(Node::Address)
                .chain(self.from.into_iter().map(Node::Saved)),
        );
        match &nodes[..] {
            [] => one(&Node::Config(DEFAULT_CONFIG.into()), self.json),
            [node] => one(node, self.json),
            _ => several(&nodes, self.json),
        }
    }
}

fn one(node: &Node, json: bool) -> Result<ExitCode> {
    let status = node.status();
    match &status {
        Ok(status) if json => writeln!(stdout(), "{:#}", json!(status))?,
        Ok(status) => summary::write_node(&mut stdout().lock(), status)?,
        Err(error) if json && error.is::<NotRunning>() => writeln!(stdout(), "{:#}", json!({ "running": false }))?,
        Err(_) => {}
    }
    status.map(|_| ExitCode::SUCCESS)
}

fn several(nodes: &[Node], json: bool) -> Result<ExitCode> {
    // Side by side, so that dead nodes cost one timeout and not one each.
    let answers: Vec<(String, Result<Status>)> = std::thread::scope(|scope| {
        let asking: Vec<_> = nodes
            .iter()
            .map(|node| scope.spawn(|| (node.name(), node.status())))
            .collect();
        asking
            .into_iter()
            .map(|thread| thread.join().expect("asking a node does not panic"))
            .collect()
    });
    let running: Vec<(&String, &Status)> = answers
        .iter()
        .filter_map(|(name, status)| Some((name, status.as_ref().ok()?)))
        .collect();
    for (index, (name, status)) in running.iter().enumerate() {
        let is_same = |other: &Status| (&other.host, other.pid) == (&status.host, status.pid);
        if let Some((earlier, _)) = running[..index].iter().find(|(_, other)| is_same(other)) {
            bail!("{earlier} and {name} are the same server, which would count twice");
        }
    }
    let (sum, all_run) = (
        add_up(running.iter().map(|(_, status)| *status))?,
        running.len() == nodes.len(),
    );
    if json {
        let common = |key: &str| {
            let mut values = running.iter().map(|(_, status)| json!(status)[key].take());
            values.next().map(|first| {
                if values.all(|value| value == first) {
                    first
                } else {
                    "mixed".into()
                }
            })
        };
        let mut total = json!({ "running": all_run, "policy": common("policy"), "mode": common("mode") });
        let node = |(name, status): &(String, Result<Status>)| {
            let answer = status.as_ref().map(|status| json!(status));
            let answer = answer.unwrap_or_else(|error| json!({ "running": false, "error": format!("{error:#}") }));
            merged(json!({ "node": name }), answer)
        };
        total = merged(
            merged(total, json!(sum)),
            json!({ "nodes": answers.iter().map(node).collect::<Value>() }),
        );
        writeln!(stdout(), "{total:#}")?;
    } else {
        summary::write_cluster(&mut stdout().lock(), &answers, &sum)?;
    }
    Ok(exit_code(all_run))
}

fn merged(mut object: Value, more: Value) -> Value {
    if let (Value::Object(members), Value::Object(more)) = (&mut object, more) {
        members.extend(more);
    }
    object
}
