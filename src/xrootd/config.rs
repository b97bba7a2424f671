//! What XRootD's own config says about the cache's disk and its purge.

use super::syntax::{self, Directive};

use crate::config::{Amount, Size};
use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// With no directives, it stands for XCache's defaults.
#[derive(Clone, Debug, Default)]
pub struct XrootdConfig(Vec<Directive>);

/// The file systems that hold the cached data, as XCache measures them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Disk {
    pub total: u64,
    /// By anything at all, blocks reserved for root included.
    pub used: u64,
}

/// Where XCache's own purge starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Purge {
    /// The use of the whole disk.
    high: Amount,
    /// The bytes of cached files, if `files` is given.
    nominal: Option<Amount>,
}

/// What a capacity is measured against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Room {
    pub total: u64,
    /// The bytes of cached files at which XCache's own purge starts.
    pub before_purge: u64,
}

impl Purge {
    /// `foreign` bytes of the disk hold other things than cached data.
    pub fn room(&self, disk: Disk, foreign: u64) -> Room {
        let by_files = self.nominal.map_or(u64::MAX, |nominal| nominal.of(disk.total));
        Room {
            total: disk.total,
            before_purge: self.high.of(disk.total).saturating_sub(foreign).min(by_files),
        }
    }
}

impl XrootdConfig {
    pub fn read(path: &Path, instance: Option<String>) -> Result<Self, String> {
        syntax::read(path, instance).map(Self)
    }

    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &Directive> {
        self.0.iter().filter(move |directive| directive.name == name)
    }

    fn first_word(&self, name: &'static str) -> Option<&str> {
        self.all(name).last()?.words.first().map(String::as_str)
    }

    pub fn local_root(&self) -> Option<&Path> {
        self.first_word("oss.localroot").map(Path::new)
    }

    pub fn purge(&self) -> Result<Purge, String> {
        let mut purge = Purge {
            high: Amount::Percent(95.0),
            nominal: None,
        };
        for Directive { place, words, .. } in self.all("pfc.diskusage") {
            let amount = |index: usize| {
                let word = words.get(index).map_or("", String::as_str);
                let share = word.parse::<f64>().ok().filter(|share| (0.0..=1.0).contains(share));
                let size = word.parse().ok().filter(|_| word.ends_with(char::is_alphabetic));
                let amount = share
                    .map(|share| Amount::Percent(share * 100.0))
                    .or(size.map(|Size(bytes)| Amount::Bytes(bytes)));
                amount
                    .ok_or_else(|| format!("{place}: `pfc.diskusage` has {word:?} where a fraction or a size belongs"))
            };
            purge.high = amount(1)?;
            if let Some(files) = words.iter().position(|word| word == "files") {
                purge.nominal = Some(amount(files + 2)?);
            }
        }
        Ok(purge)
    }

    /// With `oss.space`, the tree under `data_dir` holds only links, and the data is in the space's partitions.
    pub fn disk(&self, data_dir: &Path) -> Result<Disk, String> {
        let space = self.first_word("pfc.spaces").unwrap_or("public");
        let partitions = self
            .all("oss.space")
            .filter_map(|directive| match &directive.words[..] {
                [name, path, ..] if name == space && path.starts_with('/') => Some(expand_partitions(path)),
                _ => None,
            });
        let mut partitions: Vec<PathBuf> = partitions.flatten().collect();
        if partitions.is_empty() {
            partitions.push(data_dir.into());
        }
        let mut devices = BTreeMap::new();
        for path in partitions {
            let measured = std::fs::metadata(&path).and_then(|info| Ok((info.dev(), rustix::fs::statvfs(&path)?)));
            devices
                .extend([measured.map_err(|error| format!("cannot measure the disk at {}: {error}", path.display()))?]);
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
mod tests {
    use super::*;

    fn config(text: &str) -> XrootdConfig {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        XrootdConfig::read(file.path(), None).unwrap()
    }

    #[test]
    fn the_purge_starts_at_the_lower_of_its_two_limits() {
        let starts = |text| {
            config(text).purge().map(|purge| {
                purge
                    .room(
                        Disk {
                            total: 100 << 30,
                            used: 0,
                        },
                        1 << 30,
                    )
                    .before_purge
                    >> 30
            })
        };
        assert_eq!(starts(""), Ok(94));
        assert_eq!(starts("pfc.diskusage 0.25 0.5 purgeinterval 60"), Ok(49));
        assert_eq!(starts("pfc.diskusage 60g 70G"), Ok(69));
        assert_eq!(starts("pfc.diskusage 0.9 0.95 files 10g 20g 30g"), Ok(20));
        assert!(
            starts("\npfc.diskusage 90 95")
                .unwrap_err()
                .contains(":2: `pfc.diskusage` has \"95\"")
        );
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
