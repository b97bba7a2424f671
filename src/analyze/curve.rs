//! LRU's hits at every capacity, from one pass.
//!
//! LRU hits when the file and the distinct files that were requested since its last request fit in the cache together.
//! That sum is the request's stack distance, and a Fenwick tree over the files in order of their last request gives it.

use super::distribution::{bucket_of, grown};
use crate::trace::{Log, Request};
use anyhow::Result;

/// Each file takes its largest size. The cache has no watermarks, and a file that is larger than the cache empties it.
pub struct MissRatioCurve {
    /// By rising capacity, one for each bucket of distances that holds any.
    steps: Vec<Point>,
    unique_bytes: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
pub struct Point {
    pub capacity_bytes: u64,
    pub hit_ratio: f64,
    pub byte_hit_ratio: f64,
}

#[derive(Clone, Copy, Default)]
struct Bucket {
    farthest: u64,
    requests: u64,
    bytes: u64,
}

/// The bytes that a request counts for.
pub fn requested_bytes(log: &Log, file: u32, request: &Request, whole_file: bool) -> u64 {
    request
        .bytes_read
        .filter(|_| !whole_file)
        .or(request.size)
        .unwrap_or_else(|| log.file_size(file))
}

impl MissRatioCurve {
    pub fn of(log: &Log, whole_file: bool) -> Result<Self> {
        let mut stack = Stack::new(log);
        let mut buckets = Vec::<Bucket>::new();
        let mut all_bytes = 0;
        log.for_each(|file, request| {
            let bytes = requested_bytes(log, file, request, whole_file);
            all_bytes += bytes;
            if let Some(distance) = stack.touch(file) {
                let bucket = grown(&mut buckets, bucket_of(distance as f64));
                bucket.farthest = bucket.farthest.max(distance);
                bucket.requests += 1;
                bucket.bytes += bytes;
            }
            Ok(())
        })?;
        let mut hits = 0;
        let mut hit_bytes = 0;
        let steps = buckets.iter().filter(|bucket| bucket.requests > 0).map(|bucket| {
            hits += bucket.requests;
            hit_bytes += bucket.bytes;
            Point {
                capacity_bytes: bucket.farthest,
                hit_ratio: hits as f64 / log.summary().requests as f64,
                byte_hit_ratio: hit_bytes as f64 / all_bytes.max(1) as f64,
            }
        });
        Ok(Self {
            steps: steps.collect(),
            unique_bytes: log.summary().unique_bytes,
        })
    }

    /// The ratios are exact for a capacity that is at most 0.8 % below the one asked for.
    pub fn at(&self, capacity_bytes: u64) -> Point {
        let within = self.steps.partition_point(|step| step.capacity_bytes <= capacity_bytes);
        Point {
            capacity_bytes,
            ..self.steps[..within].last().copied().unwrap_or_default()
        }
    }

    /// Evenly spaced on a logarithmic axis, from a ten-thousandth of the unique bytes to all of them.
    pub fn points(&self, count: usize) -> Vec<Point> {
        const DECADES: f64 = 4.0;
        let share = |index: usize| 10f64.powf(-DECADES * (count - 1 - index) as f64 / (count - 1).max(1) as f64);
        let capacity = |index| ((self.unique_bytes as f64 * share(index)).ceil() as u64).min(self.unique_bytes);
        let mut points: Vec<_> = (0..count).map(|index| self.at(capacity(index))).collect();
        points.dedup();
        points
    }

    /// The capacity at which LRU reaches a byte hit ratio, if it ever does.
    pub fn capacity_for(&self, byte_hit_ratio: f64) -> Option<u64> {
        self.steps
            .iter()
            .find(|step| step.byte_hit_ratio >= byte_hit_ratio)
            .map(|step| step.capacity_bytes)
    }
}

/// Each request moves its file to the next free slot. When the slots run out the files move up, so memory follows files.
struct Stack<'a> {
    log: &'a Log,
    /// Slots count from 1, and 0 is a file not seen yet.
    slot_of_file: Vec<usize>,
    file_in_slot: Vec<u32>,
    tree: Vec<u64>,
    total: u64,
}

impl<'a> Stack<'a> {
    fn new(log: &'a Log) -> Self {
        let files = log.summary().files as usize;
        Self {
            log,
            slot_of_file: vec![0; files],
            file_in_slot: vec![0],
            tree: vec![0; 2 * files + 2],
            total: 0,
        }
    }

    /// The stack distance, unless this is the file's first request.
    fn touch(&mut self, file: u32) -> Option<u64> {
        if self.file_in_slot.len() == self.tree.len() {
            self.close_gaps();
        }
        let size = self.log.file_size(file);
        let old = std::mem::replace(&mut self.slot_of_file[file as usize], self.file_in_slot.len());
        let distance = (old > 0).then(|| self.total - self.sum_up_to(old - 1));
        match distance {
            Some(_) => self.add(old, size.wrapping_neg()),
            None => self.total += size,
        }
        self.add(self.file_in_slot.len(), size);
        self.file_in_slot.push(file);
        distance
    }

    fn sum_up_to(&self, mut slot: usize) -> u64 {
        let mut sum = 0;
        while slot > 0 {
            sum += self.tree[slot];
            slot &= slot - 1;
        }
        sum
    }

    fn add(&mut self, mut slot: usize, change: u64) {
        while let Some(node) = self.tree.get_mut(slot) {
            *node = node.wrapping_add(change);
            slot += slot & slot.wrapping_neg();
        }
    }

    fn close_gaps(&mut self) {
        self.tree.fill(0);
        for (slot, file) in std::mem::replace(&mut self.file_in_slot, vec![0])
            .into_iter()
            .enumerate()
            .skip(1)
        {
            if self.slot_of_file[file as usize] == slot {
                self.slot_of_file[file as usize] = self.file_in_slot.len();
                self.add(self.file_in_slot.len(), self.log.file_size(file));
                self.file_in_slot.push(file);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    /// The file hits and the bytes hit.
    fn naive_lru(requests: &[usize], sizes: &[u64], capacity: u64) -> (usize, u64) {
        let mut cached = Vec::new();
        let mut hits = 0;
        let mut hit_bytes = 0;
        for &file in requests {
            if let Some(place) = cached.iter().position(|&other| other == file) {
                cached.remove(place);
                hits += 1;
                hit_bytes += sizes[file];
            }
            cached.push(file);
            while cached.iter().map(|&file| sizes[file]).sum::<u64>() > capacity {
                cached.remove(0);
            }
        }
        (hits, hit_bytes)
    }

    proptest! {
        #![proptest_config(crate::trace::seeded(60))]
        #[test]
        fn every_step_is_what_a_naive_lru_gets(
            sizes in prop::collection::vec(1..100_000u64, 12),
            requests in prop::collection::vec(0..12usize, 20..120),
        ) {
            let paths: Vec<_> = (0..sizes.len()).map(|file| format!("/{file}")).collect();
            let request = |&file: &usize| Request { path: paths[file].as_bytes(), size: Some(sizes[file]), ..Request::default() };
            let curve = MissRatioCurve::of(&Log::from_requests(requests.iter().map(request)).unwrap(), true).unwrap();
            let all_bytes: u64 = requests.iter().map(|&file| sizes[file]).sum();
            prop_assert!(!curve.steps.is_empty());
            for capacity in curve.steps.iter().map(|step| step.capacity_bytes).chain([0, u64::MAX]) {
                let (hits, hit_bytes) = naive_lru(&requests, &sizes, capacity);
                let Point { hit_ratio, byte_hit_ratio, .. } = curve.at(capacity);
                prop_assert_eq!(hit_ratio, hits as f64 / requests.len() as f64);
                prop_assert_eq!(byte_hit_ratio, hit_bytes as f64 / all_bytes as f64);
                prop_assert!(hits == 0 || curve.capacity_for(byte_hit_ratio).is_some_and(|needed| needed <= capacity));
            }
        }
    }
}
