//! Keeps test servers off the machine's network, and apart from each other.

use std::cell::OnceCell;
use std::net::TcpListener;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

/// Moves this thread, with the threads and processes that it starts later, to a network that has only a loopback.
///
/// That takes root. For other users `make test` has put the whole process into one such network.
pub fn isolate_this_thread() {
    thread_local!(static TRIED: OnceCell<()> = const { OnceCell::new() });
    TRIED.with(|tried| {
        tried.get_or_init(|| {
            #[expect(unsafe_code, reason = "std has no way to make a namespace")]
            // SAFETY: the call takes no pointer, and leaves memory and open descriptors as they are.
            let isolated = unsafe { libc::unshare(libc::CLONE_NEWNET) } == 0;
            if isolated {
                super::run(
                    Command::new("ip")
                        .env("PATH", "/usr/sbin:/sbin:/usr/bin")
                        .args(["link", "set", "lo", "up"]),
                );
            }
        });
    });
}

/// A port that is free, and stays so while its server restarts: it is below the range that the kernel hands out.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let candidates = std::iter::repeat_with(|| {
        // Processes that share a network start far apart.
        let offset = std::process::id()
            .wrapping_mul(211)
            .wrapping_add(TAKEN.fetch_add(1, Ordering::Relaxed));
        10_000 + (offset % 22_000) as u16
    });
    candidates
        .take(22_000)
        .find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        .expect("a free port")
}
