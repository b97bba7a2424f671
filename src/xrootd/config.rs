//! What XRootD's own config says about the cache's disk, its blocks and its purge.

use super::numbers;
use super::purge::{Disk, Purge};
use super::syntax::{self, Directive, Identity, Notes};
use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

const DEFAULT_BLOCK_SIZE: u64 = 128 << 10;
const BLOCK_SIZES: std::ops::RangeInclusive<u64> = PAGE..=512 << 20;
const PAGE: u64 = 4096;
const DEFAULT_PREFETCH: u32 = 10;
/// The limit of XRootD 5.9. Older versions stop at 128.
const MAX_PREFETCH: u32 = 4096;

/// With no directives, it stands for XCache's defaults.
#[derive(Clone, Debug, Default)]
pub struct XrootdConfig {
    directives: Vec<Directive>,
    notes: Notes,
}

impl XrootdConfig {
    /// Reads a config for this host. Inside a server, XRootD's own idea of the host's name is used.
    pub fn read(path: &Path, instance: Option<String>) -> Result<Self, String> {
        let node = || rustix::system::uname().nodename().to_string_lossy().to_lowercase();
        let identity = Identity {
            host: std::env::var("XRDHOST").unwrap_or_else(|_| node()),
            instance,
            likely_instance: None,
        };
        Self::read_for(path, &identity)
    }

    pub fn read_for(path: &Path, identity: &Identity) -> Result<Self, String> {
        let (directives, notes) = syntax::read(path, identity)?;
        Ok(Self { directives, notes })
    }

    pub fn notes(&self) -> &Notes {
        &self.notes
    }

    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &Directive> {
        self.directives.iter().filter(move |directive| directive.name == name)
    }

    pub fn local_root(&self) -> Option<&Path> {
        self.all("oss.localroot").last()?.words.first().map(Path::new)
    }

    /// `pfc.blocksize` in bytes, rounded up to whole pages as XCache does.
    pub fn block_size(&self) -> Result<u64, String> {
        let Some(line) = self.all("pfc.blocksize").last() else {
            return Ok(DEFAULT_BLOCK_SIZE);
        };
        let size = numbers::size(line.word(0)).filter(|size| BLOCK_SIZES.contains(size));
        let size = size.ok_or_else(|| line.misplaced(line.word(0), "a size from 4k to 512m"))?;
        Ok(size.next_multiple_of(PAGE))
    }

    /// `pfc.prefetch`: how many blocks of a file XCache fetches at once without being asked. Zero turns it off.
    pub fn prefetch(&self) -> Result<u32, String> {
        let is_prefetch = |line: &&Directive| matches!(&*line.name, "pfc.prefetch" | "pfc.nramprefetch");
        let Some(line) = self.directives.iter().rfind(is_prefetch) else {
            return Ok(DEFAULT_PREFETCH);
        };
        let blocks = line.word(0).parse().ok().filter(|blocks| *blocks <= MAX_PREFETCH);
        blocks.ok_or_else(|| line.misplaced(line.word(0), "a number of blocks"))
    }

    pub fn purge(&self) -> Result<Purge, String> {
        let mut purge = Purge::default();
        for line in self.all("pfc.diskusage") {
            purge.apply(line)?;
        }
        Ok(purge)
    }

    /// The folders that hold the cached data. With `oss.space` or the older `oss.cache`, `data_dir` has only links.
    pub fn partitions(&self, data_dir: &Path) -> Vec<PathBuf> {
        self.partitions_of_space(0, data_dir)
    }

    /// The folders that hold the `.cinfo` files.
    pub fn meta_partitions(&self, data_dir: &Path) -> Vec<PathBuf> {
        self.partitions_of_space(1, data_dir)
    }

    /// `index` counts the names in `pfc.spaces`.
    fn partitions_of_space(&self, index: usize, data_dir: &Path) -> Vec<PathBuf> {
        let space = self.all("pfc.spaces").last().map_or("public", |line| line.word(index));
        let lines = self.all("oss.space").chain(self.all("oss.cache"));
        let lines = lines.filter(|line| line.word(0) == space && line.word(1).starts_with('/'));
        let mut partitions: Vec<PathBuf> = lines.flat_map(|line| expand_partitions(line.word(1))).collect();
        if partitions.is_empty() {
            partitions.push(data_dir.into());
        }
        partitions
    }

    /// The file systems of the data's partitions, each counted once.
    pub fn disk(&self, data_dir: &Path) -> Result<Disk, String> {
        let mut devices = BTreeMap::new();
        for path in self.partitions(data_dir) {
            let measured = std::fs::metadata(&path).and_then(|info| Ok((info.dev(), rustix::fs::statvfs(&path)?)));
            let (device, usage) =
                measured.map_err(|error| format!("cannot measure the disk at {}: {error}", path.display()))?;
            devices.insert(device, usage);
        }
        Ok(devices.values().fold(Disk::default(), |sum, device| Disk {
            total: sum.total + device.f_blocks * device.f_frsize,
            used: sum.used + device.f_blocks.saturating_sub(device.f_bavail) * device.f_frsize,
        }))
    }
}

/// A final `*` stands for every folder whose name begins so.
fn expand_partitions(pattern: &str) -> Vec<PathBuf> {
    let Some((folder, start)) = pattern.strip_suffix('*').and_then(|stem| stem.rsplit_once('/')) else {
        return vec![pattern.into()];
    };
    let entries = std::fs::read_dir(format!("{folder}/")).into_iter().flatten().flatten();
    let named = entries.filter(|entry| entry.file_name().as_encoded_bytes().starts_with(start.as_bytes()));
    named.map(|entry| entry.path()).filter(|path| path.is_dir()).collect()
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn config(text: &str) -> XrootdConfig {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        XrootdConfig::read(file.path(), None).unwrap()
    }

    #[test]
    fn blocks_have_the_defaults_and_the_rounding_of_xcache() {
        let blocks = |text| (config(text).block_size(), config(text).prefetch());
        assert_eq!(blocks(""), (Ok(128 << 10), Ok(10)));
        assert_eq!(blocks("pfc.blocksize 1M\npfc.prefetch 0"), (Ok(1 << 20), Ok(0)));
        assert_eq!(blocks("pfc.blocksize 5000\npfc.nramprefetch 3"), (Ok(8192), Ok(3)));
        assert!(matches!(blocks("pfc.blocksize 1MB\npfc.prefetch on"), (Err(_), Err(_))));
    }

    #[test]
    fn the_data_space_is_measured_and_each_device_counts_once() {
        let dir = tempfile::tempdir().unwrap();
        ["disk1", "disk2"]
            .iter()
            .for_each(|name| std::fs::create_dir(dir.path().join(name)).unwrap());
        let spaces = config(&format!(
            "pfc.spaces data meta\noss.space data {}/disk*\noss.space meta /no",
            dir.path().display()
        ));
        assert_eq!(
            spaces.disk(Path::new("/no")).unwrap().total,
            config("").disk(dir.path()).unwrap().total
        );
        assert!(config("").disk(Path::new("/no/such")).unwrap_err().contains("/no/such"));
    }
}
