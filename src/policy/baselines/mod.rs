//! Policies that learn nothing.

mod by_dataset;
mod coin_flip;
mod lru;
mod order;
mod ranked;
mod s3_fifo;
mod two_lru;

pub use by_dataset::{ByDataset, Within};
pub use coin_flip::{CoinFlip, CoinFlipConfig};
pub use lru::Lru;
pub use ranked::{Order, Ranked};
pub use s3_fifo::{S3Fifo, S3FifoConfig};
pub use two_lru::{TwoLru, TwoLruConfig};
