//! Opens that last and overlap, and what the server knows of them.

use super::{FILES, SIZE, Site};
use crate::engine::{BlockLayout, Open, Progress};
use crate::state::{ByteRange, FileId};
use rand::Rng;

impl Site {
    fn with_blocks(prefetch: u32) -> Self {
        let mut site = Self::new("");
        site.engine.set_block_layout(BlockLayout {
            block_size: SIZE / 10,
            prefetch,
            prefetch_rate: None,
        });
        site
    }

    fn begin(&mut self, path: &str, who: Open) -> (FileId, u64) {
        self.requests += 1;
        let file = self.engine.resolve(path.as_bytes()).id;
        let open = Open {
            time: self.time(),
            size: Some(SIZE),
            ..who
        };
        self.engine.open_request(file, self.requests, &open);
        (file, self.requests)
    }

    fn finish(&mut self, (file, id): (FileId, u64), bytes_read: u64) {
        let progress = Progress {
            time: self.time(),
            ranges: Some(&[ByteRange::dense(0, bytes_read)]),
            ..Progress::default()
        };
        self.engine.close_request(file, id, &progress);
        self.engine.evict_due(progress.time, |_, _| {});
        self.engine.train();
    }

    fn origin_ratio(&self) -> f64 {
        let counters = self.engine.counters();
        counters.traffic.origin_bytes as f64 / counters.shadow.origin_bytes as f64
    }
}

#[test]
fn a_file_that_is_only_ever_shared_by_overlapping_jobs_is_stored_at_once() {
    let mut site = Site::with_blocks(0);
    for number in 0..1500 {
        let jobs = [(); 4].map(|()| site.begin(&format!("/batch/{number}"), Open::default()));
        let lone = site.begin(&format!("/once/{number}"), Open::default());
        for job in jobs.into_iter().chain([lone]) {
            site.finish(job, SIZE);
        }
    }
    assert_eq!(
        [site.would_store("/batch/new"), site.would_store("/once/new")],
        [true, false]
    );
    assert!(site.origin_ratio() < 1.01, "{}", site.origin_ratio());
    // Were an open's outcome kept with its file, the later opens would overwrite the miss of the first.
    assert!(site.figure("forecast_lead").abs() < 0.01, "{}", site.decider());
}

#[test]
fn declining_spares_the_origin_the_prefetch_of_files_that_are_skimmed_once() {
    let mut site = Site::with_blocks(10);
    for _ in 0..6000 {
        let path = super::hot_and_cold(&mut site.random, site.requests);
        let job = site.begin(&path, Open::default());
        site.finish(job, SIZE / 5);
    }
    assert!(
        site.origin_ratio() < 0.3 && site.ratios().0 > 1.4,
        "{:?}",
        site.ratios()
    );
}

/// Each close may be continued for a window that outlasts the whole run.
#[test]
fn it_learns_as_fast_in_a_cache_that_turns_over_within_the_burst_window() {
    let [prompt, paused] = [0.0, 1e9].map(|window| {
        let mut site = Site::with_blocks(10);
        site.engine.set_burst_window(window);
        for number in 0..6000 {
            let path = super::hot_and_cold(&mut site.random, site.requests);
            let who = Open {
                client: Some(number),
                ..Open::default()
            };
            let job = site.begin(&path, who);
            site.finish(job, SIZE / 5);
        }
        site.origin_ratio()
    });
    assert!(prompt < 0.3 && paused < 1.1 * prompt, "{paused} against {prompt}");
}

/// All files are in one folder, so only the first reader tells those that come back from those that do not.
#[test]
fn it_learns_whose_files_come_back() {
    type Identity = fn(u64) -> Open;
    let identities: [Identity; 2] = [
        |number| Open {
            client: Some(number),
            ..Open::default()
        },
        |number| Open {
            application: Some(number),
            ..Open::default()
        },
    ];
    for identity in identities {
        let mut site = Site::with_blocks(0);
        let mut shared = Vec::new();
        for number in 0..5000 {
            let path = format!("/all/{number}");
            let is_shared = site.random.random_bool(0.3);
            let job = site.begin(&path, identity(if is_shared { 1 } else { 2 }));
            site.finish(job, SIZE);
            if is_shared {
                shared.push(path);
                let again = &shared[shared.len().saturating_sub(FILES as usize / 10)];
                let job = site.begin(again, identity(3));
                site.finish(job, SIZE);
            }
        }
        let stores_for = |number| site.engine.would_store(b"/all/new", &identity(number));
        assert_eq!([stores_for(1), stores_for(2)], [true, false]);
        assert!(site.ratios().0 > 0.98 && site.ratios().1 < 0.8, "{:?}", site.ratios());
    }
}
