//! Progress bars. They draw on standard error, only when that is a terminal, and clear themselves when dropped.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar for `total` steps, as the function that advances it. Call that in batches, not for every request.
pub fn steps(label: &str, total: u64) -> Box<dyn Fn(u64) + Sync> {
    drawn(
        ProgressBar::new(total),
        label,
        "{msg} {wide_bar} {percent:>3}%, {eta} left",
    )
}

/// The same for a stream of unknown length.
pub fn bytes(label: &str) -> Box<dyn Fn(u64) + Sync> {
    drawn(ProgressBar::no_length(), label, "{msg} {bytes} ({bytes_per_sec})")
}

fn drawn(bar: ProgressBar, label: &str, template: &str) -> Box<dyn Fn(u64) + Sync> {
    let bar = bar
        .with_style(ProgressStyle::with_template(template).expect("the templates are constants"))
        .with_message(label.to_owned())
        .with_finish(ProgressFinish::AndClear);
    Box::new(move |steps| bar.inc(steps))
}
