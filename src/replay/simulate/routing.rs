//! A log as the simulated caches meet it: which node gets each request, and which bytes count.

use super::block_model::BlockModel;
use super::cache::Demand;
use crate::trace::{Interner, Log, Request, printable};
use anyhow::{Context, Result, ensure};
use std::collections::HashMap;

pub const MAX_NODES: u32 = 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Split {
    #[default]
    None,
    /// By a hash of the path, as a cluster does.
    Nodes(u32),
    Sites,
}

pub struct NodeSpec {
    pub name: String,
    /// Its share of the capacity is in proportion to this.
    weight: u64,
}

enum Placement {
    Single,
    /// The node, and the file's number there.
    ByFile(Vec<(u32, u32)>),
    BySite {
        nodes: HashMap<Vec<u8>, u32, ahash::RandomState>,
        numbers: HashMap<(u32, u32), u32, ahash::RandomState>,
    },
}

pub struct Workload<'a> {
    pub log: &'a Log,
    pub whole_file: bool,
    /// Without it, requests are instant and know no blocks.
    pub blocks: Option<BlockModel>,
    pub nodes: Vec<NodeSpec>,
    /// How many of the log's requests are played, from its start.
    pub requests: u64,
    placement: Placement,
    /// By file. Empty if none is.
    ignored: Vec<bool>,
}

impl<'a> Workload<'a> {
    pub fn new(log: &'a Log, whole_file: bool, split: Split) -> Result<Self> {
        let mut workload = Self {
            log,
            whole_file,
            blocks: None,
            ignored: Vec::new(),
            requests: log.summary().requests,
            nodes: Vec::new(),
            placement: Placement::Single,
        };
        match split {
            Split::None => workload.nodes.push(NodeSpec {
                name: "cache".to_owned(),
                weight: 1,
            }),
            Split::Nodes(count) => workload.split_by_file(count),
            Split::Sites => workload.split_by_site()?,
        }
        Ok(workload)
    }

    /// Leaves out every request for the paths that `is_ignored` picks.
    pub fn ignore(&mut self, is_ignored: impl Fn(&[u8]) -> bool) -> Result<()> {
        let files = 0..self.log.summary().files as u32;
        self.ignored = files.map(|file| is_ignored(self.log.path(file))).collect();
        let mut requests = 0;
        self.for_each_group(|group| requests += group.len() as u64)?;
        ensure!(requests > 0, "the config's rules ignore every request of the log");
        self.requests = requests;
        Ok(())
    }

    pub fn is_split(&self) -> bool {
        !matches!(self.placement, Placement::Single)
    }

    pub fn is_by_site(&self) -> bool {
        matches!(self.placement, Placement::BySite { .. })
    }

    /// What each node gets of a capacity.
    pub fn shares(&self, capacity: u64) -> impl Iterator<Item = u64> {
        let weights: u128 = self.nodes.iter().map(|node| u128::from(node.weight)).sum();
        self.nodes
            .iter()
            .map(move |node| (u128::from(capacity) * u128::from(node.weight) / weights) as u64)
    }

    /// Visits the requests a few at a time, each with the number of its file in the log.
    #[inline]
    pub fn for_each_group(&self, mut visit: impl FnMut(&[(u32, Request<'a>)])) -> Result<()> {
        if self.ignored.is_empty() {
            return self.log.for_each_group(self.requests, visit);
        }
        let mut left = self.requests as usize;
        let mut kept = Vec::new();
        self.log.for_each_group(u64::MAX, |group| {
            kept.clear();
            kept.extend(
                group
                    .iter()
                    .filter(|(file, _)| !self.ignored[*file as usize])
                    .take(left),
            );
            left -= kept.len();
            visit(&kept);
        })
    }

    /// The index of the node that gets a request, and what it asks of that node.
    #[inline]
    pub fn route(&self, file: u32, request: &Request) -> (usize, Demand) {
        let (node, number) = if self.is_split() {
            self.place(file, request)
        } else {
            (0, file)
        };
        (
            node as usize,
            Demand {
                file: number,
                ..self.demand(file, request)
            },
        )
    }

    #[inline(never)]
    fn place(&self, file: u32, request: &Request) -> (u32, u32) {
        match &self.placement {
            Placement::Single => (0, file),
            Placement::ByFile(places) => places[file as usize],
            Placement::BySite { nodes, numbers } => {
                let node = nodes[request.site.unwrap_or_default()];
                (node, numbers[&(node, file)])
            }
        }
    }

    #[inline]
    fn demand(&self, file: u32, request: &Request) -> Demand {
        let size = request.size.unwrap_or_else(|| self.log.file_size(file));
        if self.whole_file {
            return Demand {
                file,
                read: size,
                footprint: size,
            };
        }
        // A file that the live cache declined took nothing there, which says nothing of what it would take here.
        let footprint = request
            .bytes_on_disk
            .filter(|&bytes| bytes > 0 && self.blocks.is_none())
            .unwrap_or(size);
        Demand {
            file,
            read: request.bytes_read.unwrap_or(size),
            footprint,
        }
    }

    fn split_by_file(&mut self, count: u32) {
        let mut files_of_node = vec![0; count as usize];
        let places = (0..self.log.summary().files as u32).map(|file| {
            // A CRC is linear, so its low bits alone would keep the patterns of numbered names.
            let hash = u64::from(crc32c::crc32c(self.log.path(file))).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
            let node = ((hash * u64::from(count)) >> 32) as u32;
            files_of_node[node as usize] += 1;
            (node, files_of_node[node as usize] - 1)
        });
        self.placement = Placement::ByFile(places.collect());
        self.nodes = (1..=count)
            .map(|number| NodeSpec {
                name: format!("node-{number}"),
                weight: 1,
            })
            .collect();
    }

    fn split_by_site(&mut self) -> Result<()> {
        let mut sites = Interner::default();
        let mut numbers = HashMap::default();
        // The files and the requested bytes of each site.
        let mut loads: Vec<(u32, u64)> = Vec::new();
        self.log.for_each(|file, request| {
            let site = sites.intern(request.site.unwrap_or_default());
            ensure!(
                site < MAX_NODES,
                "the log names more than the limit of {MAX_NODES} sites"
            );
            let (files, bytes) = super::cache::entry(&mut loads, site);
            *bytes += self.demand(file, request).read;
            numbers
                .entry((site, file))
                .or_insert_with(|| std::mem::replace(files, *files + 1));
            Ok(())
        })?;
        let names = || (0..sites.len() as u32).map(|site| sites.get(site));
        names()
            .find(|name| !name.is_empty())
            .context("--by-site needs a log with a site column, and this has none")?;
        let shown = |name: &[u8]| {
            if name.is_empty() {
                "(no site)".to_owned()
            } else {
                printable(name)
            }
        };
        self.nodes = names()
            .zip(loads)
            .map(|(name, load)| NodeSpec {
                name: shown(name),
                weight: load.1.max(1),
            })
            .collect();
        self.placement = Placement::BySite {
            nodes: names().map(<[u8]>::to_vec).zip(0..).collect(),
            numbers,
        };
        Ok(())
    }
}
