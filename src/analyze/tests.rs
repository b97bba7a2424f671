use super::edges::*;
use super::*;
use crate::state::DatasetTable;
use crate::trace::Request;

fn volume(requests: u64, requested_bytes: u64, files: u64, unique_bytes: u64) -> Volume {
    Volume {
        requests,
        requested_bytes,
        files,
        unique_bytes,
    }
}

fn named(groups: &[Named]) -> Vec<(&str, Volume)> {
    groups.iter().map(|group| (group.name.as_str(), group.volume)).collect()
}

fn small_log() -> Log {
    let rows = [
        (0.0, "/store/mc/e/s/1.root", 1000, 500, "bari"),
        (30.0, "/store/mc/e/s/2.root", 2000, 2000, "bari"),
        (30.5, "/store/mc/e/s/1.root", 1000, 250, "pisa"),
        (DAY, "/store/data/e/t/3.root", 4000, 400, "pisa"),
        (3.0 * DAY, "/store/mc/e/s/1.root", 1000, 100, "bari"),
    ];
    let requests = rows.map(|(time, path, size, read, site)| Request {
        time,
        path: path.as_bytes(),
        size: Some(size),
        bytes_read: Some(read),
        site: Some(site.as_bytes()),
        ..Request::default()
    });
    Log::from_requests(requests).unwrap()
}

#[test]
fn a_small_log_gives_the_figures_worked_out_on_paper() {
    let found = Analysis::of(&small_log(), &Naming::default(), false, 10, &|_| ()).unwrap();
    assert_eq!(found.trace.requested_bytes, 3250);
    assert_eq!(
        named(&found.by_data_type),
        [("mc", volume(4, 2850, 2, 3000)), ("data", volume(1, 400, 1, 4000))]
    );
    assert_eq!(
        named(&found.by_site),
        [("bari", volume(3, 2600, 2, 3000)), ("pisa", volume(2, 650, 2, 5000))]
    );
    assert_eq!(named(&found.by_dataset)[0], ("/store/mc/e/s", volume(4, 2850, 2, 3000)));
    let days = [
        ("1970-01-01", volume(3, 2750, 2, 3000)),
        ("1970-01-02", volume(1, 400, 1, 4000)),
        ("1970-01-04", volume(1, 100, 1, 1000)),
    ];
    assert_eq!(named(&found.by_day), days);
    let by_size: Vec<_> = found.by_size.iter().map(|bin| (bin.from, bin.content)).collect();
    assert_eq!(
        by_size,
        [(0.0, volume(3, 850, 1, 1000)), (KIB, volume(2, 2400, 2, 6000))]
    );
    assert_eq!(found.popularity.read_again, volume(3, 850, 1, 1000));
    assert!(
        found
            .popularity
            .size_correlation
            .is_some_and(|found| (found + 0.75f64.sqrt()).abs() < 1e-9)
    );

    let range = |of: Option<Distribution>| of.map(|of| (of.count, of.min, of.max));
    assert_eq!(range(found.seconds_between_reads), Some((2, 30.5, 3.0 * DAY - 30.5)));
    assert_eq!(range(found.lifetimes), Some((1, 3.0 * DAY, 3.0 * DAY)));
    assert_eq!(range(found.seconds_open), None);
    assert_eq!(found.share_read.of_file_by_request.map(|of| of.median), Some(0.25));
    assert_eq!(found.share_read.of_file.map(|of| of.median), Some(0.5));
    assert_eq!(range(found.share_read.of_dataset_by_visit), Some((2, 0.75, 1.0)));
    assert_eq!(range(found.datasets.request_variance), Some((2, 0.0, 1.0)));
    assert_eq!(range(found.byte_rates.by_second), Some((4, 100.0, 2250.0)));
    let everything = Point {
        capacity_bytes: 7000,
        hit_ratio: 0.4,
        byte_hit_ratio: 350.0 / 3250.0,
    };
    assert_eq!(found.lru_curve.last(), Some(&everything));
    assert_eq!(
        found.lru_needs,
        Some(LruNeeds {
            half_bytes: 3000,
            nine_tenths_bytes: 5000
        })
    );
}

#[test]
fn the_sites_table_names_the_datasets_and_knows_their_unread_files() {
    let table = DatasetTable::parse("file,dataset\n1.root,a\n3.root,a\n4.root,a\n5.root,a\n6.root,unread\n").unwrap();
    let found = Analysis::of(
        &small_log(),
        &Naming {
            table: Some(table),
            regex: None,
        },
        true,
        1,
        &|_| (),
    )
    .unwrap();
    assert_eq!(named(&found.by_dataset), [("a", volume(4, 7000, 2, 5000))]);
    assert_eq!(
        found.share_read.of_listed_dataset.map(|of| (of.count, of.mean)),
        Some((1, 0.5))
    );
}

#[test]
fn the_zipf_fit_finds_the_exponent() {
    let zipf = Zipf::fit(
        (1..5000)
            .rev()
            .map(|rank| (1e7 * f64::from(rank).powf(-0.8)) as u64)
            .collect(),
    )
    .unwrap();
    assert!((zipf.alpha - 0.8).abs() < 1e-3 && zipf.r_squared > 0.999, "{zipf:?}");
    assert_eq!(Zipf::fit(vec![3; 50]).map(|zipf| zipf.alpha), Some(0.0));
    assert!(Zipf::fit(vec![3]).is_none());
}
