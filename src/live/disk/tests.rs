//! The looks at the disk, on a temporary folder that stands for XCache's.

use super::audit::Audit;
use super::recent::RecentWrites;
use super::reconcile::{self, Plan};
use super::{Clearance, DiskWatch, LastCheck};
use crate::engine::Found;
use crate::live::access::{Access, HostTrouble};
use crate::live::alerts::Trouble;
use crate::live::context::Context;
use crate::live::request::RequestPath;
use crate::settings::Settings;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

const PAGE: u64 = 4096;

struct Cache {
    context: Arc<Context>,
    requests: Arc<RequestPath>,
    watch: Arc<DiskWatch>,
    dir: tempfile::TempDir,
}

impl Cache {
    fn new() -> Self {
        let settings = Settings::parse(r#"{"policy": "lru"}"#, "test".as_ref()).unwrap();
        let context = Arc::new(Context::new(None, Some(&settings)));
        context.engine.rebuild(|_| ());
        let dir = tempfile::tempdir().unwrap();
        context.attach(dir.path(), None);
        let requests = Arc::new(RequestPath::new(context.clone()));
        let watch = Arc::new(DiskWatch::new(context.clone(), requests.clone()));
        Self {
            context,
            requests,
            watch,
            dir,
        }
    }

    fn place(&self, key: &str) -> PathBuf {
        self.dir.path().join(key.trim_start_matches('/'))
    }

    fn write(&self, key: &str, bytes: u64) {
        fs::create_dir_all(self.place(key).parent().unwrap()).unwrap();
        fs::write(self.place(key), vec![1; bytes as usize]).unwrap();
        fs::write(self.place(&format!("{key}.cinfo")), "").unwrap();
    }

    /// Enters a file in the ledger alone.
    fn enter(&self, key: &str) {
        let found = Found {
            bytes_on_disk: PAGE,
            ..Found::default()
        };
        self.context
            .update_engine(|engine| engine.adopt(key.as_bytes(), &found));
    }

    /// A cache whose ledger and disk agree on `/data/0` and so on.
    fn with_files(count: u64) -> Self {
        let cache = Self::new();
        for key in (0..count).map(|file| format!("/data/{file}")) {
            cache.write(&key, PAGE);
            cache.enter(&key);
        }
        cache
    }

    fn delete(&self, files: impl Iterator<Item = u64>) {
        files.for_each(|file| fs::remove_file(self.place(&format!("/data/{file}"))).unwrap());
    }

    fn pages(&self) -> u64 {
        self.context
            .engine
            .read(|engine| engine.cache().ledger.resident().used())
            / PAGE
    }

    fn walk(&self) {
        let plan = Plan {
            corrects: true,
            ..Plan::default()
        };
        reconcile::run(&self.watch, plan, &AtomicBool::new(false)).unwrap();
    }

    fn audit(&self, rounds: u32) {
        let mut audit = Audit::default();
        (0..rounds).for_each(|_| audit.check(&self.watch, self.watch.dir().unwrap()));
    }

    fn passes_the_last_check(&self) -> bool {
        self.context.alerts.clear(Trouble::Ledger);
        let mut check = LastCheck::new(self.watch.clone());
        check.check_sample();
        assert_ne!(check.is_valid(), self.watch.is_in_doubt());
        check.is_valid()
    }
}

fn request(pages_on_disk: Option<u64>) -> Access<'static> {
    Access {
        path: b"/a",
        size: Some(8 * PAGE),
        bytes_on_disk: pages_on_disk.map(|pages| pages * PAGE),
        ..Access::default()
    }
}

#[test]
fn a_walk_leaves_a_file_that_xcache_is_about_to_create_or_still_writing() {
    for sees_closes in [true, false] {
        for pages_written in [0, 1] {
            let cache = Cache::new();
            if !sees_closes {
                cache.requests.report_trouble(HostTrouble::NoWrapper, "");
            }
            cache.requests.open(&request(None), false);
            if pages_written > 0 {
                cache.write("/a", PAGE);
                cache.requests.progress(&request(Some(8)), true);
            }
            let charged = cache.pages();
            cache.walk();
            let files = cache
                .context
                .engine
                .read(|engine| engine.cache().ledger.resident().files());
            assert_eq!((files, cache.pages()), (1, charged));

            // No write of an earlier run of the server is still to come.
            cache.watch.set_stale_tick(u64::MAX);
            cache.walk();
            assert_eq!(cache.pages(), pages_written);
        }
    }
}

#[test]
fn bytes_that_stand_still_for_a_minute_and_then_grow_are_charged() {
    let cache = Cache::new();
    cache.requests.open(&request(None), false);
    cache.write("/a", PAGE);
    cache.requests.progress(&request(Some(1)), true);
    cache.watch.closed(&request(Some(1)));
    let mut recent = RecentWrites::default();
    for second in 0..80 {
        if second == 60 {
            cache.write("/a", 8 * PAGE);
        }
        recent.check(&cache.watch, cache.watch.dir().unwrap(), second.into());
    }
    let written = cache
        .context
        .engine
        .read(|engine| engine.counters().traffic.written_bytes);
    assert_eq!((cache.pages(), written), (8, 8 * PAGE));
}

#[test]
fn the_audit_finds_scattered_deletions_and_a_small_purge_in_the_rounds_of_a_minute() {
    let cache = Cache::with_files(5000);
    // The files that were entered last are the oldest.
    cache.delete(4997..5000);
    cache.audit(1);
    assert_eq!(cache.pages(), 4997);
    cache.delete((0..4900).step_by(100));
    cache.audit(120);
    assert_eq!(cache.pages(), 4997 - 49);
}

#[test]
fn the_last_check_bears_a_few_missing_files_but_not_many() {
    let cache = Cache::with_files(1000);
    cache.delete((0..1000).step_by(100));
    assert!(cache.passes_the_last_check());
    cache.delete((1..400).filter(|file| file % 100 != 0));
    assert!(!cache.passes_the_last_check());
    cache.walk();
    assert!(cache.passes_the_last_check());
    assert_eq!(cache.pages(), 594);
}

/// The engine takes `data/0` and `/data/0` for one file. These other spellings stand for any that it does not.
#[test]
fn files_that_the_ledger_has_under_two_keys_are_caught_and_merged() {
    for folder in ["data/../data", "/link"] {
        let cache = Cache::with_files(2000);
        symlink("data", cache.place("/link")).unwrap();
        (0..2000).for_each(|file| cache.enter(&format!("{folder}/{file}")));
        assert_eq!(cache.pages(), 4000);
        assert!(!cache.passes_the_last_check(), "{folder}");

        let key = format!("{folder}/7");
        let file = cache.context.engine.read(|engine| engine.find(key.as_bytes())).unwrap();
        let clearances = LastCheck::new(cache.watch.clone()).check_victims([(key.as_bytes(), file)].into_iter());
        assert_eq!(clearances, [Clearance::Duplicate]);

        for _ in 0..2 {
            cache.walk();
            assert_eq!(cache.pages(), 2000);
        }
        assert!(cache.passes_the_last_check());
    }
}

#[test]
fn a_hard_link_is_charged_once() {
    let cache = Cache::with_files(1);
    for suffix in ["", ".cinfo"] {
        fs::hard_link(
            cache.place(&format!("/data/0{suffix}")),
            cache.place(&format!("/copy{suffix}")),
        )
        .unwrap();
    }
    cache.enter("/copy");
    assert!(!cache.passes_the_last_check());
    cache.walk();
    cache.audit(5);
    assert!(cache.passes_the_last_check());
    assert_eq!(cache.pages(), 1);
}

#[test]
fn an_error_of_the_disk_is_a_trouble_and_no_deletion() {
    let cache = Cache::with_files(3);
    // A link to itself gives an error even to root.
    fs::rename(cache.place("/data"), cache.dir.path().with_extension("aside")).unwrap();
    symlink("data", cache.place("/data")).unwrap();
    cache.audit(5);
    cache.walk();
    let pages = cache.pages();
    let was_reported = cache.context.alerts.is_active(Trouble::Disk);
    fs::remove_file(cache.place("/data")).unwrap();
    fs::rename(cache.dir.path().with_extension("aside"), cache.place("/data")).unwrap();
    assert_eq!((pages, was_reported), (3, true));

    cache.watch.recheck_fault(cache.watch.dir().unwrap());
    assert!(!cache.context.alerts.is_active(Trouble::Disk));
}

#[test]
fn a_dangling_link_is_cleared_away_unless_its_partition_may_be_unmounted() {
    let cache = Cache::with_files(2);
    let partitions = tempfile::tempdir().unwrap();
    fs::create_dir_all(partitions.path().join("mounted/space")).unwrap();
    cache.delete(0..2);
    for (key, partition) in [("/data/0", "mounted"), ("/data/1", "unmounted")] {
        symlink(
            partitions.path().join(partition).join("space/00/file%"),
            cache.place(key),
        )
        .unwrap();
    }
    cache.walk();
    assert_eq!(cache.pages(), 0);
    assert_eq!(
        [(); 2].map(|()| cache.watch.take_remnant()),
        [Some(b"/data/0".into()), None]
    );
}

#[test]
fn a_store_that_failed_half_way_leaves_no_inode_behind() {
    let cache = Cache::new();
    fs::create_dir_all(cache.place("/empty/folder")).unwrap();
    fs::write(cache.place("/no-cinfo"), "").unwrap();
    cache.watch.expect_writes(b"/empty/folder/a");
    cache.watch.expect_writes(b"/no-cinfo");
    RecentWrites::default().check(&cache.watch, cache.watch.dir().unwrap(), 0.0);
    assert!(!cache.place("/empty").exists());
    assert_eq!(cache.watch.take_remnant(), Some(b"/no-cinfo".into()));
}

#[test]
fn only_the_emptied_folders_inside_the_cache_are_removed() {
    let cache = Cache::new();
    for folder in ["/a/b/c", "/a/kept"] {
        fs::create_dir_all(cache.place(folder)).unwrap();
    }
    cache.watch.remove_empty_folders(b"/a/b/../kept/file");
    cache.watch.remove_empty_folders(b"a/b/c/file");
    assert!(!cache.place("/a/b").exists() && cache.place("/a/kept").exists());
    cache.watch.remove_empty_folders(b"/a/kept/file");
    assert!(!cache.place("/a").exists() && cache.dir.path().exists());
}
