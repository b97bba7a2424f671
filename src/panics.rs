//! Turns a panic into its message.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The caller must not trust what `work` was changing when it failed.
#[inline]
pub fn guarded<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(message)
}

#[cold]
fn message(panic: Box<dyn Any + Send>) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    text.or(panic.downcast_ref::<&str>().copied())
        .unwrap_or("no message")
        .into()
}
