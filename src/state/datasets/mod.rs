//! Which dataset a file belongs to, and which type of data it holds.

mod naming;
mod table;

pub use naming::{Labels, Naming};
pub use table::DatasetTable;
