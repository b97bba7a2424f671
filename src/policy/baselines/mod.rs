//! Policies that learn nothing.

mod coin_flip;
mod ranked;
mod s3_fifo;
mod two_lru;

pub use coin_flip::{CoinFlip, CoinFlipConfig};
pub use ranked::{Order, Ranked};
pub use s3_fifo::{S3Fifo, S3FifoConfig};
pub use two_lru::{TwoLru, TwoLruConfig};
