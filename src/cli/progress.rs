//! Progress bars. They draw on standard error, only when that is a terminal, and clear themselves when dropped.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar for `total` steps, as the function that advances it. Call that in batches, not for every request.
pub fn steps(label: &str, total: u64) -> Box<dyn Fn(u64) + Sync> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%, {eta} left");
    let bar = ProgressBar::new(total)
        .with_style(style.expect("the template is a constant"))
        .with_message(label.to_owned())
        .with_finish(ProgressFinish::AndClear);
    Box::new(move |steps| bar.inc(steps))
}
