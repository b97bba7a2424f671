//! The number stream of Python's `random.Random`: MT19937 and the distributions built on it.
//!
//! The CMS-like model was fitted in Python. Drawing the same numbers keeps its workloads, and every figure
//! measured on them, the same to the byte.

const WORDS: usize = 624;
const MIDDLE: usize = 397;

pub struct Random {
    state: [u32; WORDS],
    next: usize,
}

impl Random {
    pub fn new(seed: u64) -> Self {
        let halves = [seed as u32, (seed >> 32) as u32];
        let key = &halves[..if halves[1] == 0 { 1 } else { 2 }];
        let spread = |word: u32, factor: u32| (word ^ (word >> 30)).wrapping_mul(factor);

        let mut state = [19_650_218u32; WORDS];
        for index in 1..WORDS {
            state[index] = spread(state[index - 1], 1_812_433_253).wrapping_add(index as u32);
        }
        let mut index = 1;
        for step in 0..2 * WORDS - 1 {
            state[index] = if step < WORDS {
                let part = step % key.len();
                (state[index] ^ spread(state[index - 1], 1_664_525))
                    .wrapping_add(key[part])
                    .wrapping_add(part as u32)
            } else {
                (state[index] ^ spread(state[index - 1], 1_566_083_941)).wrapping_sub(index as u32)
            };
            index += 1;
            if index == WORDS {
                (state[0], index) = (state[WORDS - 1], 1);
            }
        }
        state[0] = 1 << 31;
        Self { state, next: WORDS }
    }

    fn word(&mut self) -> u32 {
        if self.next == WORDS {
            for index in 0..WORDS {
                let joined = self.state[index] & 1 << 31 | self.state[(index + 1) % WORDS] & !(1 << 31);
                self.state[index] = self.state[(index + MIDDLE) % WORDS] ^ (joined >> 1) ^ ((joined & 1) * 0x9908_b0df);
            }
            self.next = 0;
        }
        let mut word = self.state[self.next];
        self.next += 1;
        word ^= word >> 11;
        word ^= (word << 7) & 0x9d2c_5680;
        word ^= (word << 15) & 0xefc6_0000;
        word ^ (word >> 18)
    }

    pub fn bits48(&mut self) -> u64 {
        u64::from(self.word()) | u64::from(self.word() >> 16) << 32
    }

    /// From 0 up to, and without, 1.
    pub fn unit(&mut self) -> f64 {
        (u64::from(self.word() >> 5) << 26 | u64::from(self.word() >> 6)) as f64 / (1u64 << 53) as f64
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.unit()
    }

    pub fn exponential(&mut self, mean: f64) -> f64 {
        // Python divides by the rate, which rounds differently from multiplying by the mean.
        -(1.0 - self.unit()).ln() / (1.0 / mean)
    }

    pub fn pareto(&mut self, shape: f64) -> f64 {
        (1.0 - self.unit()).powf(-1.0 / shape)
    }

    /// The normal variate is Kinderman and Monahan's ratio of uniforms.
    pub fn lognormal(&mut self, median: f64, spread: f64) -> f64 {
        let scale = 4.0 * (-0.5f64).exp() / 2f64.sqrt();
        loop {
            let first = self.unit();
            let second = 1.0 - self.unit();
            let normal = scale * (first - 0.5) / second;
            if normal * normal / 4.0 <= -second.ln() {
                return (median.ln() + normal * spread).exp();
            }
        }
    }

    /// This and the three after it are our own, not Python's.
    pub fn below(&mut self, end: u64) -> u64 {
        ((self.unit() * end as f64) as u64).min(end - 1)
    }

    /// The number of arrivals within a span of that many mean gaps.
    pub fn poisson(&mut self, mean: f64) -> u64 {
        let mut elapsed = 0.0;
        let arrives = |_: &u64| {
            elapsed += self.exponential(1.0);
            elapsed < mean
        };
        (0..).take_while(arrives).count() as u64
    }

    /// Moves a random choice of items to the front, in random order.
    pub fn sample<'a, T>(&mut self, items: &'a mut [T], count: usize) -> &'a mut [T] {
        for index in 0..count {
            items.swap(index, index + self.below((items.len() - index) as u64) as usize);
        }
        &mut items[..count]
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        self.sample(items, items.len());
    }

    /// An index, drawn in proportion to its weight.
    pub fn weighted(&mut self, weights: &[f64]) -> usize {
        let point = self.unit() * weights.iter().sum::<f64>();
        let mut reached = 0.0;
        let chosen = weights.iter().position(|weight| {
            reached += weight;
            point < reached
        });
        chosen.unwrap_or(weights.len() - 1)
    }
}
