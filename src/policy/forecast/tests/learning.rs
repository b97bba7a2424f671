//! Training, and learning from the disk.

use super::{FILES, SIZE, Site, hot_and_cold};
use crate::engine::{Close, Found};
use crate::learn::Random;
use crate::policy::PastRequest;
use crate::policy::forecast::features::{self, IDENTIFYING, INPUTS};
use crate::policy::forecast::history::FileHistory;
use crate::policy::forecast::replay_buffer::{ReplayBuffer, Sample};
use rand::SeedableRng;
use std::collections::BTreeSet;

#[test]
fn it_learns_when_no_open_knows_the_size() {
    let mut site = Site::new("");
    for tick in 0..8000 {
        let path = hot_and_cold(&mut site.random, tick);
        site.serve(&path, None, Close::default());
        site.engine.train();
    }
    assert!(
        !site.engine.needs_size() && site.ratios().0 > 1.4,
        "{:?}",
        site.ratios()
    );
}

#[test]
fn in_a_full_cache_it_keeps_what_it_found_if_that_is_read_and_clears_out_the_rest() {
    let mut site = Site::new("");
    for number in 0..190 {
        let path = format!("/{}/{}", if number % 2 == 0 { "hot" } else { "stale" }, number / 2);
        let found = Found {
            size: Some(SIZE),
            bytes_on_disk: SIZE,
            requests: 3,
            ..Found::default()
        };
        site.engine.adopt(path.as_bytes(), &found);
    }
    site.run(8000, hot_and_cold);
    assert!(site.policy_decides() && site.ratios().0 > 1.4, "{:?}", site.ratios());
    assert!(
        site.held_in("/hot") > 150 && site.held_in("/stale") < 10,
        "{}",
        site.held_in("/stale")
    );
}

#[test]
fn the_history_on_a_full_disk_halves_the_wait_for_the_model() {
    let requests_until_the_model_leads = |reads_history: bool| {
        let mut site = Site::new("");
        site.engine.set_capacity(10 * FILES * SIZE);
        let mut past = Vec::new();
        let mut files = BTreeSet::new();
        while files.len() < 10 * FILES as usize - 50 {
            site.requests += 1;
            let path = hot_and_cold(&mut site.random, site.requests);
            files.insert(path.clone());
            past.push((path, site.time()));
        }
        for (path, time) in past.iter().rev() {
            let found = Found {
                size: Some(SIZE),
                bytes_on_disk: SIZE,
                last_time: *time,
                ..Found::default()
            };
            site.engine.adopt(path.as_bytes(), &found);
        }
        for (path, _) in past.iter().filter(|_| reads_history) {
            let request = PastRequest {
                file: site.engine.resolve(path.as_bytes()).id,
                size: SIZE,
                bytes_read: SIZE,
                complete: true,
            };
            site.engine.found_history(&request);
            site.engine.train();
        }
        let start = site.requests;
        while !site.run(1, hot_and_cold).decider().starts_with("the model") {
            assert!(site.requests < start + 20_000);
        }
        assert_eq!(
            [site.would_store("/hot/new"), site.would_store("/cold/new")],
            [true, false]
        );
        site.requests - start
    };
    let [without, with] = [false, true].map(requests_until_the_model_leads);
    assert!(2 * with <= without, "{with} against {without}");
}

#[test]
fn training_that_falls_behind_is_thinned_and_counted() {
    let mut site = Site::new("");
    for tick in 0..10_000 {
        site.serve(&format!("/a/{}", tick % 300), Some(SIZE), Close::default());
    }
    assert!(site.figure("training_thinned") > 7000.0 && site.figure("training_steps") == 0.0);
    let thinned = site.figure("training_thinned");
    site.run(100, hot_and_cold);
    assert!(site.figure("training_thinned") <= thinned + 1.0 && site.figure("training_steps") > 0.0);
}

#[test]
fn a_sample_is_labelled_horizon_by_horizon_up_to_its_return() {
    let mut samples = ReplayBuffer::default();
    let sample = |taken, older| Sample::new(&[0.0; INPUTS], 1.0, taken, older);
    // The first is pushed out, and the other two wait for one request.
    for (taken, older) in [(0.0, 0), (1.0, 1), (2.9, 2)] {
        samples.push(sample(taken, older), 2);
    }
    samples.label(&mut vec![(3, 3.0)]);
    samples.advance(2.0);
    let oldest = *samples.draw(&mut Random::seed_from_u64(1));
    let count = |flags: [bool; 8]| flags.iter().filter(|flag| **flag).count();
    // It waited two turns: four horizons say no, and the fifth says yes once it has passed.
    assert_eq!(
        [2.0, 2.9, 3.0, 100.0].map(|now| count(oldest.labels(now).0)),
        [4, 4, 5, 5]
    );
    assert_eq!(oldest.labels(100.0).1[..5], [false, false, false, false, true]);
    assert_eq!(
        (
            samples.trained_heads(2.0),
            samples.older_than(1.0, 2.0),
            samples.older_than(1.0, 4.0)
        ),
        (4, 1, 2)
    );
}

#[test]
fn records_are_as_small_as_the_docs_say() {
    assert_eq!((size_of::<FileHistory>(), size_of::<Sample>()), (56, 64));
}

#[test]
fn the_blurred_inputs_are_those_that_could_identify_a_dataset() {
    let names: Vec<_> = features::names().collect();
    assert_eq!(
        IDENTIFYING.map(|input| names[input]),
        ["dataset_age", "dataset_files", "relative_size"]
    );
}
