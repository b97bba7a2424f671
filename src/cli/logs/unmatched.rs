//! The parts of a config that no file of a log meets. Their paths are usually spelled otherwise than the log's.

use crate::settings::Settings;
use crate::state::Naming;
use crate::trace::{Log, printable};

fn paths(log: &Log) -> impl Iterator<Item = (u32, &[u8])> {
    (0..log.summary().files as u32).map(|file| (file, log.path(file)))
}

fn example(log: &Log) -> String {
    format!("its paths are like {}", printable(log.path(0)))
}

pub fn of_rules(settings: &Settings, log: &Log) -> Vec<String> {
    let rules = &settings.config().cache.rules;
    let mut unmatched: Vec<_> = (0..rules.len()).collect();
    for (file, path) in paths(log) {
        if unmatched.is_empty() {
            break;
        }
        // A rule may end within the log, and leave its files to a later one.
        for time in [log.summary().first_time, log.summary().last_time] {
            if let Some((matched, _)) = settings.rules().find(path, Some(log.file_size(file)), time) {
                unmatched.retain(|&index| index != matched);
            }
        }
    }
    let note = |index: usize| {
        let glob = printable(rules[index].path.as_deref().unwrap_or("any path").as_bytes());
        let unless = if index == 0 {
            ""
        } else {
            ", or only those of an earlier rule"
        };
        format!(
            "rules[{index}] ({glob}) matches no file of the log{unless}; {}",
            example(log)
        )
    };
    unmatched.into_iter().map(note).collect()
}

pub fn of_naming(naming: &Naming, log: &Log) -> Vec<String> {
    // The site may have written its regex or table for keys with no leading slash.
    let spellings = || {
        paths(log)
            .flat_map(|(_, path)| [Some(path), path.strip_prefix(b"/")])
            .flatten()
    };
    let mut keys = Vec::new();
    if (naming.regex.as_ref()).is_some_and(|regex| !spellings().any(|path| regex.is_match(path))) {
        keys.push("datasets.regex");
    }
    if (naming.table.as_ref()).is_some_and(|table| !spellings().any(|path| table.dataset_of(path).is_some())) {
        keys.push("datasets.table");
    }
    let note = |key| format!("{key} matches no file of the log; {}", example(log));
    keys.into_iter().map(note).collect()
}
