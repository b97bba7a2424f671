//! The link between a cache and its origin.

use super::cache::entry;
use crate::state::DAY;
use std::collections::VecDeque;
use std::str::FromStr;

/// Bytes a second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bandwidth(pub f64);

impl FromStr for Bandwidth {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let rate = text.trim();
        let (amount, seconds) = match ["/day", "/d"].iter().find_map(|suffix| rate.strip_suffix(suffix)) {
            Some(amount) => (amount, DAY),
            None => (
                ["/s", "ps"]
                    .iter()
                    .find_map(|suffix| rate.strip_suffix(suffix))
                    .unwrap_or(rate),
                1.0,
            ),
        };
        let bits = ["bits", "bit", "b"]
            .iter()
            .find_map(|suffix| amount.strip_suffix(suffix));
        let (size, per_byte) = bits.map_or((amount.to_owned(), 1.0), |bits| (format!("{bits}B"), 8.0));
        // A bare number or prefix would leave bits and bytes to a guess.
        let size = size
            .ends_with('B')
            .then(|| size.parse::<crate::config::Size>().ok())
            .flatten();
        size.filter(|size| size.0 > 0)
            .map(|size| Self(size.0 as f64 / per_byte / seconds))
            .ok_or_else(|| "expected a rate above zero, such as 10Gbit/s, 1.25GB/s or 100TB/day".to_owned())
    }
}

/// What happens when the link is asked for more than it carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Congestion {
    /// Once the day's budget is spent, misses go elsewhere and the cache does not see them
    Redirect,
    /// Files load one after the other, and a request for one that is still loading is a miss
    Queue,
    /// Nothing: only measure the load
    Ignore,
}

#[derive(Clone, Copy, Debug)]
pub struct Network {
    pub bandwidth: Bandwidth,
    pub congestion: Congestion,
    /// The share of the day's budget from which misses are redirected.
    pub redirect_at: f64,
}

pub struct Link {
    network: Network,
    day: f64,
    fetched_today: f64,
    /// When each load that is under way ends.
    loads: VecDeque<f64>,
    /// By load unit.
    loaded_at: Vec<f64>,
}

impl Link {
    pub fn new(network: Network) -> Self {
        Self {
            network,
            day: 0.0,
            fetched_today: 0.0,
            loads: VecDeque::new(),
            loaded_at: Vec::new(),
        }
    }

    pub fn advance(&mut self, time: f64) {
        let day = (time / DAY).floor();
        if day != self.day {
            self.day = day;
            self.fetched_today = 0.0;
        }
        while self.loads.front().is_some_and(|&end| end <= time) {
            self.loads.pop_front();
        }
    }

    pub fn redirects_misses(&self) -> bool {
        let Network {
            bandwidth,
            congestion,
            redirect_at,
        } = self.network;
        congestion == Congestion::Redirect && self.fetched_today >= redirect_at * bandwidth.0 * DAY
    }

    pub fn is_loading(&self, unit: u32, time: f64) -> bool {
        self.network.congestion == Congestion::Queue && self.loaded_at.get(unit as usize).is_some_and(|&end| end > time)
    }

    /// `unit` is what the bytes put in the cache, if anything.
    pub fn fetch(&mut self, bytes: u64, unit: Option<u32>, time: f64) {
        self.fetched_today += bytes as f64;
        if bytes == 0 || self.network.congestion != Congestion::Queue {
            return;
        }
        let end = self.idle_at(time) + bytes as f64 / self.network.bandwidth.0;
        self.loads.push_back(end);
        if let Some(unit) = unit {
            *entry(&mut self.loaded_at, unit) = end;
        }
    }

    /// The bytes and the loads that wait.
    pub fn queue(&self, time: f64) -> (f64, usize) {
        ((self.idle_at(time) - time) * self.network.bandwidth.0, self.loads.len())
    }

    fn idle_at(&self, time: f64) -> f64 {
        self.loads.back().map_or(time, |end| end.max(time))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_says_whether_it_is_in_bits_or_bytes() {
        for text in ["10Gbit/s", "10 Gbps", "10Gb/s", "10gbit", "1.25GB/s", "108TB/day"] {
            assert_eq!(text.parse(), Ok(Bandwidth(1.25e9)), "{text}");
        }
        for text in ["10", "10G", "0Gbit/s", "-1GB/s", "fast", ""] {
            assert!(text.parse::<Bandwidth>().is_err(), "{text}");
        }
    }
}
