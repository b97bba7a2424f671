//! A model of the jobs behind a cache: opens that last, overlap, and read a part of their file.
//!
//! A task reads a dataset, with one job or several for each file. The constants are fitted to the published figures
//! in `docs/workloads.md`. The order of the draws is part of the model.

use super::python_random::Random;
use super::{BATCH, DAY, File, Progress, TooLarge};
use std::io::Write;
use std::ops::Range;

/// 1 January 2023.
const START: f64 = 1_672_531_200.0;
const DAY_SECONDS: f64 = DAY as f64;
const MEDIAN_FILE_BYTES: f64 = 2.0e9;
/// Bytes a second at which a job works through its input.
const MEDIAN_JOB_SPEED: f64 = 3.6e5;
const DOWNLOAD_SPEED: f64 = 5.0e7;
/// How often a task gives 1, 2, 4, 8 or 16 jobs to a file.
const JOBS_PER_FILE: [f64; 5] = [0.5, 0.23, 0.15, 0.08, 0.04];
/// The chance that a task's jobs divide what it reads of a file. Otherwise all of them read the same part.
const SPLIT_CHANCE: f64 = 0.6;
/// The chance that a task reads the part of each file that its dataset's other tasks read.
const USUAL_PART_CHANCE: f64 = 0.7;
const RERUN_CHANCE: f64 = 0.2;
/// Small files, such as calibrations, that jobs of every task read whole.
const HOT_FILES: u32 = 20;
const HOT_READS_PER_JOB: f64 = 0.03;
/// Files, such as a user's sandbox, that are made for one job. A few jobs are retried.
const SINGLE_USE_FILES_PER_JOB: f64 = 0.064;
const RETRY_CHANCE: f64 = 0.12;
const WORKER_NODES: u64 = 500;
/// An open takes as much memory as several requests of the other models.
const MAX_OPENS: usize = 50_000_000;

#[derive(Clone, Debug)]
pub struct Jobs {
    pub seed: u64,
    pub days: u32,
    pub datasets: u32,
    /// The median number of files in a dataset.
    pub dataset_files: u32,
    /// The median share of a file that a task reads, unless it downloads the file.
    pub read_share: f64,
    /// The share of the tasks that download whole files over HTTP.
    pub http_share: f64,
    /// Divides every size and offset. Times stay as they are.
    pub shrink: f64,
}

impl Default for Jobs {
    fn default() -> Self {
        Self {
            seed: 1,
            days: 180,
            datasets: 2000,
            dataset_files: 25,
            read_share: 0.08,
            http_share: 0.03,
            shrink: 1.0,
        }
    }
}

/// One open of one file.
#[derive(Clone, Copy)]
struct Open {
    /// Seconds from the start.
    time: f64,
    duration: f64,
    file: u32,
    offset: u64,
    bytes_read: u64,
    client: u16,
    application: &'static str,
}

/// Opens in time order.
pub struct JobLog {
    files: Vec<File>,
    opens: Vec<Open>,
}

impl JobLog {
    pub fn write_csv(&self, out: impl Write, progress: Progress) -> std::io::Result<()> {
        let mut out = std::io::BufWriter::with_capacity(1 << 18, out);
        let advance = progress(self.opens.len() as u64);
        writeln!(out, "time,path,size,duration,bytes_read,read_offset,client,application")?;
        for batch in self.opens.chunks(BATCH) {
            for open in batch {
                let File { path, size } = &self.files[open.file as usize];
                write!(out, "{:.3},{path},{size},{:.3},", START + open.time, open.duration)?;
                writeln!(
                    out,
                    "{},{},node{},{}",
                    open.bytes_read, open.offset, open.client, open.application
                )?;
            }
            advance(batch.len() as u64);
        }
        out.flush()
    }
}

impl Jobs {
    pub fn generate(&self, progress: Progress) -> Result<JobLog, TooLarge> {
        let mut model = Model {
            settings: self,
            random: Random::new(self.seed),
            files: Vec::new(),
            opens: Vec::new(),
        };
        for number in 0..HOT_FILES {
            let size = model.random.lognormal(2.0e7, 1.0);
            model.add_file(format!("/store/conditions/v1/{number:02}.db"), size);
        }
        let advance = progress(self.datasets.into());
        for index in 0..self.datasets {
            model.add_dataset(index);
            advance(1);
            if model.opens.len() > MAX_OPENS {
                return Err(TooLarge(MAX_OPENS));
            }
        }
        let Model {
            mut files, mut opens, ..
        } = model;
        opens.sort_by(|left, right| left.time.total_cmp(&right.time));
        let shrunk = |bytes: u64| (bytes as f64 / self.shrink) as u64;
        for file in &mut files {
            file.size = shrunk(file.size).max(1);
        }
        for open in &mut opens {
            open.bytes_read = shrunk(open.bytes_read).max(1);
            open.offset = shrunk(open.offset).min(files[open.file as usize].size - open.bytes_read);
        }
        Ok(JobLog { files, opens })
    }
}

struct Dataset {
    files: Range<u32>,
    read_share: f64,
    /// Where in a file its tasks usually read, from 0 at the start to 1 at the end.
    usual_part: f64,
}

struct Task {
    jobs_per_file: u32,
    splits_files: bool,
    read_share: f64,
    part: f64,
    speed: f64,
}

struct Model<'a> {
    settings: &'a Jobs,
    random: Random,
    files: Vec<File>,
    opens: Vec<Open>,
}

impl Model<'_> {
    fn add_file(&mut self, path: String, size: f64) -> u32 {
        self.files.push(File {
            path,
            size: (size as u64).max(1),
        });
        self.files.len() as u32 - 1
    }

    fn add_dataset(&mut self, index: u32) {
        let period = f64::from(self.settings.days) * DAY_SECONDS;
        let count = (self.random.lognormal(self.settings.dataset_files.into(), 1.0) as u32).clamp(1, 1500);
        let typical_size = self.random.lognormal(MEDIAN_FILE_BYTES, 0.5);
        let first_file = self.files.len() as u32;
        for number in 0..count {
            let size = self.random.lognormal(typical_size, 0.3);
            self.add_file(
                format!("/store/mc/Era1/Sample{index}/MINIAODSIM/v1/00000/{number:04}.root"),
                size,
            );
        }
        let dataset = Dataset {
            files: first_file..first_file + count,
            read_share: (self.settings.read_share * self.random.lognormal(1.0, 1.6)).min(1.0),
            usual_part: self.random.unit(),
        };
        let born = self.random.uniform(-0.2 * period, period);
        for _ in 0..(self.random.pareto(1.8) as u32).min(60) {
            let mut start = born + self.random.exponential(0.2 * period);
            self.add_task(start, &dataset);
            while self.random.unit() < RERUN_CHANCE {
                start += self.random.lognormal(4.0 * DAY_SECONDS, 1.3);
                self.add_task(start, &dataset);
            }
        }
    }

    fn add_task(&mut self, start: f64, dataset: &Dataset) {
        let random = &mut self.random;
        let downloads = random.unit() < self.settings.http_share;
        let task = Task {
            jobs_per_file: 1 << random.weighted(&JOBS_PER_FILE),
            splits_files: random.unit() < SPLIT_CHANCE,
            read_share: (dataset.read_share * random.lognormal(1.0, 0.3)).min(1.0),
            part: if random.unit() < USUAL_PART_CHANCE {
                dataset.usual_part
            } else {
                random.unit()
            },
            speed: random.lognormal(MEDIAN_JOB_SPEED, 0.9),
        };
        let span = random.lognormal(5.0 * 3600.0, 0.9);
        for file in dataset.files.clone() {
            let first = start + self.random.unit() * span;
            if downloads {
                self.add_download(first, file);
            } else {
                self.add_jobs(first, file, &task);
            }
        }
    }

    /// A client such as Pelican's reads one byte before it downloads a file.
    fn add_download(&mut self, time: f64, file: u32) {
        let probe = Open {
            time,
            duration: 0.05,
            file,
            offset: 0,
            bytes_read: 1,
            client: self.random.below(WORKER_NODES) as u16,
            application: "http",
        };
        self.add(probe);
        self.add_whole_read(Open {
            time: time + 0.1,
            ..probe
        });
    }

    fn add_jobs(&mut self, first: f64, file: u32, task: &Task) {
        let size = self.files[file as usize].size;
        let wanted = ((size as f64 * task.read_share) as u64).max(1);
        let start = ((size - wanted) as f64 * task.part) as u64;
        let pieces = if task.splits_files { task.jobs_per_file } else { 1 };
        let bytes_read = (wanted / u64::from(pieces)).max(1);
        let typical_duration = bytes_read as f64 / task.speed;
        let mut time = first;
        for job in 0..task.jobs_per_file {
            let open = Open {
                time,
                duration: self.random.lognormal(typical_duration, 0.4),
                file,
                offset: start + bytes_read * u64::from(job % pieces),
                bytes_read,
                client: self.random.below(WORKER_NODES) as u16,
                application: "analysis",
            };
            self.add(open);
            self.add_side_reads(open);
            time += self.random.exponential(0.07 * typical_duration);
        }
    }

    /// The small files that a job reads as it starts.
    fn add_side_reads(&mut self, job: Open) {
        if self.random.unit() < HOT_READS_PER_JOB {
            // Squaring makes the first of the hot files the hottest.
            let file = (self.random.unit().powi(2) * f64::from(HOT_FILES)) as u32;
            self.add_whole_read(Open { file, ..job });
        }
        if self.random.unit() < SINGLE_USE_FILES_PER_JOB {
            let path = format!("/store/sandbox/{:012x}.tgz", self.random.bits48());
            let size = self.random.lognormal(1.0e8, 1.2);
            let open = Open {
                file: self.add_file(path, size),
                application: "xrdcp",
                ..job
            };
            self.add_whole_read(open);
            if self.random.unit() < RETRY_CHANCE {
                let time = job.time + self.random.exponential(3600.0);
                self.add_whole_read(Open { time, ..open });
            }
        }
    }

    fn add_whole_read(&mut self, open: Open) {
        let size = self.files[open.file as usize].size;
        let duration = size as f64 / self.random.lognormal(DOWNLOAD_SPEED, 0.7);
        self.add(Open {
            offset: 0,
            bytes_read: size,
            duration,
            ..open
        });
    }

    fn add(&mut self, open: Open) {
        if (0.0..f64::from(self.settings.days) * DAY_SECONDS).contains(&open.time) {
            self.opens.push(open);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::no_progress;

    /// The duration below which half of the weight lies.
    fn median_duration(opens: &[Open], weight: fn(&Open) -> u64) -> f64 {
        let mut opens = opens.to_vec();
        opens.sort_by(|left, right| left.duration.total_cmp(&right.duration));
        let half = opens.iter().map(weight).sum::<u64>() / 2;
        let mut sum = 0;
        let middle = opens.iter().find(|open| {
            sum += weight(open);
            sum >= half
        });
        middle.unwrap().duration
    }

    #[test]
    fn the_default_workload_is_near_the_published_figures() {
        let JobLog { files, opens } = Jobs::default().generate(no_progress).unwrap();
        let mut last_close = vec![None::<f64>; files.len()];
        let mut overlapping = 0.0;
        for open in &opens {
            let close = &mut last_close[open.file as usize];
            overlapping += f64::from(close.is_some_and(|close| close > open.time));
            *close = Some(close.unwrap_or(0.0).max(open.time + open.duration));
        }
        let is_used = |file: &usize| last_close[*file].is_some();
        let used = (0..files.len()).filter(is_used).count() as f64;
        let sandboxes = (0..files.len())
            .filter(is_used)
            .filter(|&file| files[file].path.contains("sandbox"));
        let share = |open: &Open| open.bytes_read as f64 / files[open.file as usize].size as f64;
        let count = opens.len() as f64;
        for (name, figure, published) in [
            ("share read", opens.iter().map(share).sum::<f64>() / count, 0.2),
            ("opens of a file", count / used, 4.5),
            ("single-use files", sandboxes.count() as f64 / used, 0.27),
            ("overlapping repeats", overlapping / (count - used), 0.76),
            ("median open", median_duration(&opens, |_| 1), 135.0),
            (
                "median open by bytes",
                median_duration(&opens, |open| open.bytes_read),
                2100.0,
            ),
        ] {
            assert!((figure / published - 1.0).abs() < 0.15, "{name}: {figure}");
        }
    }

    #[test]
    fn every_read_lies_within_its_file_however_small_that_is() {
        for shrink in [1.0, 3e4, 1e9] {
            let settings = Jobs {
                datasets: 50,
                read_share: 1.0,
                shrink,
                ..Jobs::default()
            };
            let JobLog { files, opens } = settings.generate(no_progress).unwrap();
            assert!(opens.is_sorted_by_key(|open| open.time));
            assert!(
                opens
                    .iter()
                    .all(|open| open.offset + open.bytes_read <= files[open.file as usize].size)
            );
        }
    }
}
