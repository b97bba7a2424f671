//! The workloads of Tracolli's thesis, each of which stresses one pattern, and a uniform one.

use super::python_random::Random;
use super::{DAY, File, MAX_REQUESTS, Progress, TooLarge, Workload};

/// 1 January 2020.
const START: u64 = 1_577_836_800;
const SIZE_STEP: u64 = 100 << 20;

/// The files of a workload, and how many of them are in use on a day.
#[derive(Clone, Debug)]
pub struct Catalogue {
    /// One seed gives one workload
    pub seed: u64,
    /// Length of the workload
    pub days: u32,
    /// Number of files
    pub files: u32,
    /// The smallest and the largest file
    pub sizes: SizeRange,
    /// How sizes are drawn from their range
    pub size_model: SizeModel,
    /// Share of the files that is drawn afresh each day to be requested
    pub daily_share: f64,
}

#[derive(Clone, Copy, Debug)]
pub enum SizeModel {
    /// Steps of 100 MiB up from the smallest size, each with a random weight
    Steps,
    /// Any size in the range, each as likely
    Uniform,
}

/// The smallest and the largest size.
#[derive(Clone, Copy, Debug)]
pub struct SizeRange(pub u64, pub u64);

#[derive(Clone, Debug)]
pub struct Steady {
    pub catalogue: Catalogue,
    /// Requests on each day
    pub requests_per_day: u32,
}

#[derive(Clone, Debug)]
pub struct HighFrequency {
    pub catalogue: Catalogue,
    /// Share of the files that is hot
    pub hot_share: f64,
    /// Mean of a hot file's cap on requests in a day
    pub hot_mean: f64,
    /// Mean of the other files' caps
    pub cold_mean: f64,
}

#[derive(Clone, Debug)]
pub struct SizeFocused {
    pub steady: Steady,
    /// Share of the files whose size is unlike the others'
    pub noise_share: f64,
    /// The smallest and the largest of those
    pub noise_sizes: SizeRange,
}

impl Catalogue {
    fn part(&self, share: f64) -> u32 {
        (f64::from(self.files) * share).round() as u32
    }

    fn draw_sizes(&self, SizeRange(min, max): SizeRange, count: u32, random: &mut Random) -> Vec<u64> {
        match self.size_model {
            SizeModel::Uniform => (0..count).map(|_| min + random.below(max - min + 1)).collect(),
            SizeModel::Steps => {
                let mut total = 0.0;
                let mut add_weight = |_| {
                    total += random.unit();
                    total
                };
                let reach: Vec<f64> = (0..(max - min).div_ceil(SIZE_STEP).max(1))
                    .map(&mut add_weight)
                    .collect();
                let step = |point: f64| reach[..reach.len() - 1].partition_point(|&reach| reach <= point) as u64;
                (0..count)
                    .map(|_| min + SIZE_STEP * step(random.unit() * total))
                    .collect()
            }
        }
    }

    /// `plan` turns the files of a day, in random order, into its requests. They are spread evenly over the day.
    fn generate(
        &self,
        sizes: Vec<u64>,
        mut random: Random,
        progress: Progress,
        mut plan: impl FnMut(&mut [u32], &mut Random) -> Vec<u32>,
    ) -> Result<Workload, TooLarge> {
        let file = |(number, size)| File {
            path: format!("/synthetic/{number:07}.root"),
            size,
        };
        let mut workload = Workload {
            start: START,
            files: sizes.into_iter().enumerate().map(file).collect(),
            requests: Vec::new(),
        };
        let mut files: Vec<u32> = (0..self.files).collect();
        let advance = progress(self.days.into());
        for day in 0..self.days {
            let todays = random.sample(&mut files, self.part(self.daily_share).max(1) as usize);
            let requests = plan(todays, &mut random);
            if workload.requests.len() + requests.len() > MAX_REQUESTS {
                return Err(TooLarge(MAX_REQUESTS));
            }
            let second = |index: usize| day * DAY + (index * DAY as usize / requests.len()) as u32;
            workload
                .requests
                .extend(requests.iter().enumerate().map(|(index, &file)| (second(index), file)));
            advance(1);
        }
        Ok(workload)
    }
}

impl Steady {
    /// Any of the day's files is as likely as any other.
    pub fn uniform(&self, progress: Progress) -> Result<Workload, TooLarge> {
        let (sizes, random) = self.start()?;
        self.catalogue.generate(sizes, random, progress, |files, random| {
            (0..self.requests_per_day)
                .map(|_| files[random.below(files.len() as u64) as usize])
                .collect()
        })
    }

    /// After each pass over the day's files, a coin decides whether the next runs the other way.
    pub fn recency_focused(&self, progress: Progress) -> Result<Workload, TooLarge> {
        let (sizes, random) = self.start()?;
        self.passes(sizes, random, progress, |files, random| {
            if random.unit() < 0.5 {
                files.reverse();
            }
        })
    }

    fn start(&self) -> Result<(Vec<u64>, Random), TooLarge> {
        let Catalogue {
            seed,
            days,
            files,
            sizes,
            ..
        } = self.catalogue;
        if days as usize * self.requests_per_day as usize > MAX_REQUESTS {
            return Err(TooLarge(MAX_REQUESTS));
        }
        let mut random = Random::new(seed);
        Ok((self.catalogue.draw_sizes(sizes, files, &mut random), random))
    }

    fn passes(
        &self,
        sizes: Vec<u64>,
        random: Random,
        progress: Progress,
        reorder: fn(&mut [u32], &mut Random),
    ) -> Result<Workload, TooLarge> {
        let wanted = self.requests_per_day as usize;
        self.catalogue.generate(sizes, random, progress, |files, random| {
            let mut requests = Vec::with_capacity(wanted);
            while requests.len() < wanted {
                requests.extend(files.iter().take(wanted - requests.len()));
                reorder(files, random);
            }
            requests
        })
    }
}

impl SizeFocused {
    pub fn try_generate(&self, progress: Progress) -> Result<Workload, TooLarge> {
        let catalogue = &self.steady.catalogue;
        let (mut sizes, mut random) = self.steady.start()?;
        let noise = catalogue.draw_sizes(self.noise_sizes, catalogue.part(self.noise_share), &mut random);
        sizes[..noise.len()].copy_from_slice(&noise);
        self.steady
            .passes(sizes, random, progress, |files, random| random.shuffle(files))
    }
}

impl HighFrequency {
    /// Each file has a cap for life, and on each of its days is requested from no times up to that many.
    pub fn try_generate(&self, progress: Progress) -> Result<Workload, TooLarge> {
        let Catalogue {
            seed,
            days,
            files,
            sizes,
            daily_share,
            ..
        } = self.catalogue;
        let mean_cap = self.hot_share * self.hot_mean + (1.0 - self.hot_share) * self.cold_mean;
        if f64::from(days) * f64::from(files) * daily_share * mean_cap / 2.0 > MAX_REQUESTS as f64 {
            return Err(TooLarge(MAX_REQUESTS));
        }
        let mut random = Random::new(seed);
        let sizes = self.catalogue.draw_sizes(sizes, files, &mut random);
        let hot = self.catalogue.part(self.hot_share);
        let caps: Vec<_> = (0..files)
            .map(|file| random.poisson(if file < hot { self.hot_mean } else { self.cold_mean }))
            .collect();
        self.catalogue.generate(sizes, random, progress, |files, random| {
            let mut repeat = |&file: &u32| std::iter::repeat_n(file, random.below(caps[file as usize] + 1) as usize);
            let mut requests: Vec<_> = files.iter().flat_map(&mut repeat).collect();
            random.shuffle(&mut requests);
            requests
        })
    }
}
