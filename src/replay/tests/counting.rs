//! Days, warm-up, partial reads, site rules, the network, and several caches.

use super::*;
use crate::config::Span;
use crate::replay::metrics::Figures;
use crate::replay::{Bandwidth, Congestion, Network, WarmUp};
use crate::state::DAY;

const THREE_DAYS: &str = "a:4@0 a:4@10 b:6@20 c:5@86400 a:4@86410 huge:11@86420 huge:11@259200 a:4@259210";

#[test]
fn days_and_the_causes_of_misses_are_counted() {
    let (run, letters) = play(&experiment(&log(THREE_DAYS)), "lru", 10);
    assert_eq!(letters, "SHSSSDDH");
    let days = run
        .days
        .iter()
        .map(|day| (day.start / DAY, day.figures.counts.deleted_bytes, day.used_bytes));
    assert_eq!(days.collect::<Vec<_>>(), [(0.0, 0, 10), (1.0, 10, 9), (3.0, 0, 9)]);
    let counts = run.total.counts;
    assert_eq!(
        [
            counts.first_misses,
            counts.misses_after_delete,
            counts.misses_after_decline
        ],
        [4, 1, 1]
    );
    assert_eq!((counts.written_bytes, counts.origin_bytes()), (19, 41));
    assert_eq!(run.days[0].figures.mean_free_bytes(), Some(4.0));
    // The infinite cache serves 4, 4 and 15 bytes on these days.
    assert_eq!(run.total.throughput(), Some(8.0 / 23.0));
    assert_eq!(
        run.daily_mean(Figures::throughput),
        Some((1.0 + 0.0 + 4.0 / 15.0) / 3.0)
    );
}

#[test]
fn totals_can_leave_out_a_warm_up_and_first_misses() {
    let log = log(THREE_DAYS);
    let counted = |warm_up, skip_first_misses| {
        let run = play(
            &experiment_with(
                &log,
                Split::None,
                Counting {
                    warm_up,
                    skip_first_misses,
                },
            ),
            "lru",
            10,
        )
        .0;
        (
            run.total.counts.requests,
            run.total.counts.requested_bytes,
            run.total.counts.written_bytes,
            run.days.len(),
        )
    };
    assert_eq!(counted(None, false), (8, 49, 19, 3));
    assert_eq!(counted(Some(WarmUp::Time(Span::days(1))), false), (5, 35, 9, 3));
    assert_eq!(counted(Some(WarmUp::PercentOfRequests(50.0)), false), (4, 30, 4, 3));
    assert_eq!(counted(None, true), (4, 23, 19, 3));
}

#[test]
fn a_partial_read_counts_its_bytes_and_a_stored_file_its_size_or_what_the_log_saw_on_disk() {
    let read = |bytes, bytes_on_disk| Request {
        path: b"a",
        size: Some(100),
        bytes_read: Some(bytes),
        bytes_on_disk,
        ..Request::default()
    };
    let totals = |requests: [Request; 2], whole_file| {
        let log = Log::from_requests(requests).unwrap();
        let experiment = Experiment::new(
            Workload::new(&log, whole_file, Split::None).unwrap(),
            Counting::default(),
        )
        .unwrap();
        let counts = play(&experiment, "lru", 1000).0.total.counts;
        (counts.requested_bytes, counts.hit_bytes, counts.written_bytes)
    };
    assert_eq!(totals([read(10, None), read(30, None)], false), (40, 30, 100));
    assert_eq!(totals([read(10, Some(16)), read(30, Some(36))], false), (40, 10, 36));
    assert_eq!(totals([read(10, Some(16)), read(30, Some(36))], true), (200, 100, 100));
}

#[test]
fn site_rules_hold_for_the_plugin_and_not_for_a_stock_cache() {
    let rules = r#"rules=[{"action": "never-store", "path": "/tmp/*"}, {"action": "pin", "path": "/pin/*"},
                          {"action": "drop", "path": "/old/*", "expires_after": "1h"}]"#;
    let settings = with_watermarks(1.0, 1.0).edited(&[rules.parse().unwrap()]).unwrap();
    let log = log("/tmp/a:1 /tmp/a:1 /pin/a:9 /b:50 /c:50 /pin/a:9 /old/a:1 /old/a:1 /old/a:1@9000");
    assert_eq!(play_with(&experiment(&log), "lru", 100, &settings).1, "DDSSSHSHS");
    assert_eq!(play_with(&experiment(&log), "stock", 100, &settings).1, "SHSSSSSHH");
}

fn over_link(log: &Log, bytes_a_second: f64, congestion: Congestion) -> Experiment<'_> {
    let mut experiment = experiment(log);
    experiment.network = Some(Network {
        bandwidth: Bandwidth(bytes_a_second),
        congestion,
        redirect_at: 0.95,
    });
    experiment
}

/// The budget is 100 bytes a day, and 96 are spent after `b`.
#[test]
fn past_the_daily_budget_misses_are_redirected_and_hits_are_served() {
    let log = log("a:60 b:36 c:10 a:60 c:10@86400");
    for policy in ["lru", "belady"] {
        let (run, letters) = play(&over_link(&log, 100.0 / DAY, Congestion::Redirect), policy, 1000);
        assert_eq!(letters, "SSRHS");
        let counts = run.total.counts;
        assert_eq!(
            (counts.redirected_bytes, counts.miss_bytes(), counts.origin_bytes()),
            (10, 116, 116)
        );
        assert!((run.days[0].figures.bandwidth_saturation().unwrap() - 0.96).abs() < 1e-9);
    }
    assert_eq!(
        play(&over_link(&log, 100.0 / DAY, Congestion::Ignore), "lru", 1000).1,
        "SSSHH"
    );
}

/// At 10 bytes a second `a` is there at 4 s, and `b`, behind it, at 6 s. Their whole dataset takes until 6 s.
#[test]
fn a_request_for_a_file_that_is_still_loading_is_a_delayed_hit() {
    let log = log("/x/a:40@0 /x/b:20@1 /x/a:40@3 /x/a:40@4 /x/b:20@5 /x/b:20@6");
    let experiment = over_link(&log, 10.0, Congestion::Queue);
    let (run, letters) = play(&experiment, "lru", 1000);
    let counts = run.total.counts;
    assert_eq!(
        (
            letters.as_str(),
            counts.hit_bytes,
            counts.delayed_hit_bytes,
            counts.origin_bytes()
        ),
        ("SSWHWH", 60, 60, 60)
    );
    // After each request 40, 50, 30, 20, 10 and 0 bytes wait.
    assert_eq!(
        (run.total.mean_queued_bytes(), counts.peak_queued_bytes),
        (Some(25.0), 50.0)
    );
    assert_eq!(play(&experiment, "dataset-lru", 1000).1, "SWWWWH");
}

#[test]
fn a_file_that_is_evicted_before_it_arrives_is_written_once() {
    let log = log("a:60@0 b:60@1 a:60@2 a:60@20");
    let (run, letters) = play(&over_link(&log, 10.0, Congestion::Queue), "lru", 100);
    assert_eq!(
        (
            letters.as_str(),
            run.total.counts.written_bytes,
            run.total.counts.origin_bytes()
        ),
        ("SSWH", 120, 120)
    );
    assert_eq!((run.total.counts.deleted_bytes, run.used_bytes), (60, 60));
}

#[test]
fn a_cluster_sends_each_file_to_one_node_and_loads_them_evenly() {
    let log = log(&(0..8000)
        .map(|request| format!("/store/{}:1 ", request % 4000))
        .collect::<String>());
    let (run, _) = play(
        &experiment_with(&log, Split::Nodes(4), Counting::default()),
        "lru",
        8000,
    );
    assert_eq!(run.total.counts.hits, 4000);
    for node in &run.nodes {
        assert_eq!((node.capacity, node.counts.requests), (2000, 2 * node.counts.hits));
        assert!((900..1100).contains(&node.counts.hits));
    }
}

#[test]
fn sites_with_caches_of_their_own_each_fetch_a_file_that_a_federation_fetches_once() {
    let at = |site: &'static str| Request {
        path: b"a",
        size: Some(5),
        site: Some(site.as_bytes()),
        ..Request::default()
    };
    let log = Log::from_requests(["Bari", "Pisa", "Bari", "Bari"].map(at)).unwrap();
    let (run, letters) = play(&experiment_with(&log, Split::Sites, Counting::default()), "lru", 40);
    assert_eq!(
        (letters.as_str(), run.nodes[0].capacity, run.nodes[1].capacity),
        ("SSHH", 30, 10)
    );
    assert_eq!(play(&experiment(&log), "lru", 40).1, "SHHH");
}
