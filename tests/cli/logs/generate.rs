use super::{command, json, run, stdout};
use std::collections::{BTreeMap, BTreeSet};

const MIB: u64 = 1 << 20;

/// Time, path and size.
fn generate(words: &str) -> Vec<(u64, String, u64)> {
    let text = stdout(&mut command(&format!("generate {words}")), b"");
    let rows: Vec<(u64, String, u64)> = csv::Reader::from_reader(text.as_bytes())
        .deserialize()
        .map(Result::unwrap)
        .collect();
    assert!(rows.is_sorted_by_key(|row| row.0));
    rows
}

/// The requests and the size of each file.
fn files(rows: &[(u64, String, u64)]) -> BTreeMap<&str, (u64, u64)> {
    let mut files = BTreeMap::new();
    rows.iter()
        .for_each(|(_, path, size)| files.entry(path.as_str()).or_insert((0, *size)).0 += 1);
    files
}

/// Every published figure is measured on this year, so it must never change.
#[test]
fn the_default_year_is_fixed_to_the_byte() {
    let year = stdout(&mut command("generate cms-like"), b"");
    let mut checksum = flate2::Crc::new();
    checksum.update(year.as_bytes());
    assert_eq!((year.lines().count() - 1, checksum.sum()), (1_147_921, 307_142_587));
}

#[test]
fn the_year_is_fixed_to_the_byte_with_any_options() {
    let every_option = "--seed 5000000000 --days 90 --datasets 400 --life 30 --rerun 0.6 --gap 3 --gap-spread 0.7 \
                        --bursts 2 --tail 1.2 --unsplit 0.3 --habit 0.9";
    for (options, crc32) in [
        ("--seed 0 --datasets 300", 2_270_185_921),
        ("--seed 7 --days 3 --datasets 900", 1_406_322_610),
        (every_option, 2_479_430_468),
    ] {
        let mut checksum = flate2::Crc::new();
        checksum.update(stdout(&mut command(&format!("generate cms-like {options}")), b"").as_bytes());
        assert_eq!(checksum.sum(), crc32, "{options}");
    }
}

#[test]
fn rucio_names_keep_the_requests_and_the_datasets() {
    let [cms, rucio] = ["cms", "rucio"].map(|names| {
        let log = stdout(
            &mut command(&format!("generate cms-like --datasets 50 --names {names}")),
            b"",
        );
        assert_eq!(log.contains("/atlas/rucio/"), names == "rucio");
        json(&mut command("analyze -"), log.as_bytes())
    });
    for key in ["trace", "datasets", "by_data_type", "by_day", "lru_curve"] {
        assert_eq!(cms[key], rucio[key], "{key}");
    }
}

#[test]
fn hot_files_are_requested_in_the_ratio_of_their_means() {
    let rows = generate("high-frequency --daily-share 0.1");
    let files = files(&rows);
    let hot: u64 = files.range(.."/synthetic/0000250").map(|(_, file)| file.0).sum();
    // 36.5 days for each file, and half its cap on each.
    let expected = [250.0 * 36.5 * 5.0, 750.0 * 36.5 * 0.5];
    for (found, expected) in [hot, rows.len() as u64 - hot].into_iter().zip(expected) {
        assert!((found as f64 / expected - 1.0).abs() < 0.12, "{found} of {expected}");
    }
    assert!(
        files
            .values()
            .all(|file| (1000 * MIB..4000 * MIB).contains(&file.1) && file.1 % (100 * MIB) == 0)
    );
}

#[test]
fn recency_focused_passes_over_the_days_files_in_both_directions() {
    let rows = generate("recency-focused --days 1");
    let passes: BTreeSet<Vec<_>> = rows
        .chunks(10)
        .map(|pass| pass.iter().map(|row| &row.1).collect())
        .collect();
    let passes: Vec<_> = passes.into_iter().collect();
    assert_eq!((rows.len(), files(&rows).len(), passes.len()), (1000, 10, 2));
    assert!(passes[0].iter().eq(passes[1].iter().rev()));
}

#[test]
fn size_focused_workloads_have_their_share_of_large_files() {
    for (model, days, requests_a_day, files_a_day, large_share) in [
        ("size-focused", 100, 1000, 100, 0.02),
        ("extreme-small", 10, 10_000, 500, 0.1),
        ("extreme-big", 100, 1000, 50, 0.9),
    ] {
        let rows = generate(&format!("{model} --days {days}"));
        assert_eq!(
            (rows.len(), files(&rows[..requests_a_day]).len()),
            (days * requests_a_day, files_a_day)
        );
        let large = rows.iter().filter(|row| row.2 >= 1024 * MIB).count() as f64 / rows.len() as f64;
        assert!((large - large_share).abs() < 0.015, "{model}: {large}");
    }
}

#[test]
fn uniform_favours_no_file_and_one_seed_gives_one_workload() {
    let rows = generate("uniform --days 100");
    assert!(files(&rows).len() == 100 && files(&rows).values().all(|file| (850..1150).contains(&file.0)));
    assert!(rows == generate("uniform --days 100") && rows != generate("uniform --days 100 --seed 1"));
}

#[test]
fn settings_that_make_no_sense_or_too_much_are_refused() {
    for (words, cause) in [
        ("uniform --requests-per-day 4000000000", "limit of 500 million requests"),
        (
            "high-frequency --files 50000000 --daily-share 1",
            "limit of 500 million requests",
        ),
        ("size-focused --sizes 2GiB,1GiB", "the smaller size first"),
        ("cms-like --rerun 1", "a chance from 0 to 0.999"),
    ] {
        let output = run(&mut command(&format!("generate {words}")), b"");
        assert!(
            !output.status.success() && String::from_utf8_lossy(&output.stderr).contains(cause),
            "{words}"
        );
    }
}
