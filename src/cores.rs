//! Shares a loop with an idle core, in replay. A server's threads never do, since its cores are there for its clients.

use parking_lot::Mutex;

#[cfg(feature = "cli")]
use rayon::join;

/// Whether this is one of several threads of a replay.
pub fn can_share() -> bool {
    #[cfg(feature = "cli")]
    return rayon::current_thread_index().is_some() && rayon::current_num_threads() > 1;
    #[cfg(not(feature = "cli"))]
    false
}

/// Does `work` on each item, in any order. Each of the two threads has its own scratch space.
pub fn share<T, S: Send>(items: impl Iterator<Item = T> + Send, scratch: &mut [S; 2], work: impl Fn(T, &mut S) + Sync) {
    let (items, [own, other]) = (Mutex::new(items), scratch);
    let drain = |scratch: &mut S| std::iter::from_fn(|| items.lock().next()).for_each(|item| work(item, scratch));
    join(|| drain(own), || drain(other));
}

#[cfg(not(feature = "cli"))]
fn join(first: impl FnOnce(), second: impl FnOnce()) {
    first();
    second();
}
