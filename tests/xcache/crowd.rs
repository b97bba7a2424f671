//! Many clients at once.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::{Cache, Client};

pub struct Crowd<'site>(Vec<(Client<'site>, Xoshiro256PlusPlus)>);

impl<'site> Crowd<'site> {
    pub fn new(cache: &Cache<'site>, clients: u64) -> Self {
        Self(
            (0..clients)
                .map(|seed| (cache.client(), Xoshiro256PlusPlus::seed_from_u64(seed)))
                .collect(),
        )
    }

    /// Each client reads and checks `count` files, the earlier of `paths` more often than the later.
    pub fn read_at_random(&mut self, paths: &[String], count: usize) {
        std::thread::scope(|scope| {
            for (client, random) in &mut self.0 {
                scope.spawn(move || {
                    for _ in 0..count {
                        client.read(&paths[(random.random::<f64>().powi(2) * paths.len() as f64) as usize]);
                    }
                });
            }
        });
    }
}
