//! Progress bars. They draw on standard error, only when that is a terminal, and clear themselves when dropped.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar for work of `total` steps. Advance it in batches, not for every request.
pub fn bar(label: &str, total: u64) -> ProgressBar {
    styled(
        ProgressBar::new(total),
        label,
        "{msg} {wide_bar} {percent:>3}%, {eta} left",
    )
}

/// For reading a stream of unknown length.
pub fn byte_counter(label: &str) -> ProgressBar {
    styled(ProgressBar::no_length(), label, "{msg} {bytes} ({bytes_per_sec})")
}

fn styled(bar: ProgressBar, label: &str, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates are constants");
    bar.with_style(style)
        .with_message(label.to_owned())
        .with_finish(ProgressFinish::AndClear)
}
