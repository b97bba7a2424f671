//! Which dataset a path belongs to, and what type of data it is.

use super::DatasetTable;
use crate::state::paths::split_folder;
use memchr::memmem::Finder;
use once_cell::sync::Lazy;
use regex::bytes::Regex;
use std::borrow::Cow;

#[derive(Clone, Debug, PartialEq)]
pub struct Labels<'a> {
    pub dataset: Cow<'a, [u8]>,
    /// `data`, `mc`, `user` and the like, or `other`.
    pub data_type: &'a [u8],
}

/// The site's table is asked first, then its regex, then the experiments' conventions.
#[derive(Debug, Default)]
pub struct Naming {
    pub table: Option<DatasetTable>,
    pub regex: Option<Regex>,
}

impl Naming {
    pub fn labels<'a>(&'a self, path: &'a [u8]) -> Labels<'a> {
        let mut labels = rucio(path).or_else(|| cms(path)).unwrap_or_else(|| parent_folder(path));
        // The site may have written its regex or table for keys with no leading slash.
        let spellings = || [Some(path), path.strip_prefix(b"/")].into_iter().flatten();
        let captures = |regex: &Regex| spellings().find_map(|path| regex.captures(path));
        if let Some(captures) = self.regex.as_ref().and_then(captures) {
            let unnamed = captures
                .get(1)
                .filter(|&first| Some(first) != captures.name("data_type"));
            if let Some(dataset) = captures.name("dataset").or(unnamed).or(captures.get(0)) {
                labels.dataset = dataset.as_bytes().into();
            }
            labels.data_type = captures
                .name("data_type")
                .map_or(labels.data_type, |found| found.as_bytes());
        }
        if let Some(dataset) = self
            .table
            .as_ref()
            .and_then(|table| spellings().find_map(|path| table.dataset_of(path)))
        {
            labels.dataset = dataset.into();
        }
        labels
    }
}

static RUCIO: Lazy<Finder> = Lazy::new(|| Finder::new("/rucio/"));
static STORE: Lazy<Finder> = Lazy::new(|| Finder::new("/store/"));

fn after<'a>(path: &'a [u8], marker: &Finder) -> Option<&'a [u8]> {
    let at_start = path.strip_prefix(&marker.needle()[1..]);
    at_start.or_else(|| Some(&path[marker.find(path)? + marker.needle().len()..]))
}

fn without_last_part(path: &[u8]) -> &[u8] {
    let (folder, _) = split_folder(path);
    folder.strip_suffix(b"/").unwrap_or(folder)
}

fn is_number(text: &[u8]) -> bool {
    !text.is_empty() && text.iter().all(u8::is_ascii_digit)
}

/// `.../rucio/SCOPE/3f/a1/NAME._000017.EXTENSION`. The scopes of users and groups take two folders.
fn rucio(path: &[u8]) -> Option<Labels<'_>> {
    let (folder, name) = split_folder(after(path, &RUCIO)?);
    let (scope, hashes) = folder.split_at_checked(folder.len().checked_sub(b"/3f/a1/".len())?)?;
    let &[b'/', a, b, b'/', c, d, b'/'] = hashes else {
        return None;
    };
    if ![a, b, c, d].iter().all(u8::is_ascii_hexdigit) {
        return None;
    }
    let counter = (0..name.len()).find(|&at| matches!(name[at..], [b'.', b'_', b'0'..=b'9', ..]));
    // Without a counter, the leading fields are the type and the task.
    let stem = counter
        .or_else(|| memchr::memchr_iter(b'.', name).nth(1))
        .map_or(name, |end| &name[..end]);
    let data_type = scope
        .split(|byte| !byte.is_ascii_alphabetic())
        .next()
        .filter(|letters| !letters.is_empty());
    Some(Labels {
        dataset: [scope, b":", stem].concat().into(),
        data_type: data_type.unwrap_or(b"other"),
    })
}

/// `/store/AREA/ERA/SAMPLE/TIER/VERSION/BLOCK/FILE`. Prompt data splits a run number over several
/// folders in place of the block, so every trailing folder that is a number is dropped.
fn cms(path: &[u8]) -> Option<Labels<'_>> {
    let below = after(path, &STORE)?;
    let area = &below[..memchr::memchr(b'/', below)?];
    let mut dataset = without_last_part(&path[(path.len() - below.len()).saturating_sub(b"/store/".len())..]);
    // Two folders stay below the area, or `/store/user/1` and `/store/user/2` would merge.
    while is_number(split_folder(dataset).1) && dataset.iter().filter(|&&byte| byte == b'/').nth(4).is_some() {
        dataset = without_last_part(dataset);
    }
    Some(Labels {
        dataset: dataset.into(),
        data_type: area,
    })
}

fn parent_folder(path: &[u8]) -> Labels<'_> {
    Labels {
        dataset: without_last_part(path).into(),
        data_type: b"other",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(naming: &Naming, path: &str) -> String {
        let labels = naming.labels(path.as_bytes());
        format!(
            "{} {}",
            String::from_utf8_lossy(&labels.dataset),
            String::from_utf8_lossy(labels.data_type)
        )
    }

    #[test]
    fn conventions_group_files() {
        for (path, expected) in [
            (
                "/store/mc/Era1/S7/MINIAODSIM/v1/00002/AB.root",
                "/store/mc/Era1/S7/MINIAODSIM/v1 mc",
            ),
            (
                "/eos/cms/store/data/R/Jet/AOD/Prompt-v1/000/286/471/00000/A.root",
                "/store/data/R/Jet/AOD/Prompt-v1 data",
            ),
            ("/store/user/ana/17/a.root", "/store/user/ana/17 user"),
            (
                "/atlas/rucio/mc16_13TeV/3f/a1/DAOD_PHYS.123._000017.pool.root.1",
                "mc16_13TeV:DAOD_PHYS.123 mc",
            ),
            (
                "atlas/rucio/data18/9a/01/data18.0034.physics.RAW._0001.data",
                "data18:data18.0034.physics.RAW data",
            ),
            (
                "/rucio/user/ana/00/ff/user.ana.55._000001.out.root",
                "user/ana:user.ana.55 user",
            ),
            ("/rucio/not/hashed/a.root", "/rucio/not/hashed other"),
            ("/images/logo.gif", "/images other"),
            ("17", " other"),
        ] {
            assert_eq!(labels(&Naming::default(), path), expected);
        }
    }

    #[test]
    fn a_regex_overrides_the_conventions_where_it_matches() {
        let naming = |regex| Naming {
            regex: Some(Regex::new(regex).unwrap()),
            table: None,
        };
        assert_eq!(
            labels(&naming(r"(run\d+)_"), "/raw/07/np04_run57_0048.root"),
            "run57 other"
        );
        assert_eq!(
            labels(&naming(r"/(?<data_type>raw)/.*(?<dataset>run\d+)"), "/raw/07/run57_1"),
            "run57 raw"
        );
        assert_eq!(labels(&naming(r"run\d+"), "/raw/07/a.root"), "/raw/07 other");
    }
}
