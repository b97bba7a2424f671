//! Runs an agent's lessons on a spare core, while the requests go on. The results are the same as without it.

use crate::panics::guarded;
use crate::policy::Trainer;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;

/// A lesson takes about as long as waking a thread, so the thread looks this often for the next before it sleeps.
const LOOKS: u32 = 1 << 15;

#[derive(Default)]
struct Desk {
    /// Locked for as long as it is worked on.
    task: Mutex<Task>,
    has_news: AtomicBool,
    is_closed: AtomicBool,
}

#[derive(Default)]
struct Task {
    lessons: Vec<Arc<dyn Trainer>>,
    panic: Option<String>,
}

impl Task {
    fn run(&mut self) {
        for lesson in self.lessons.drain(..) {
            self.panic = guarded(|| lesson.train()).err().or(self.panic.take());
        }
    }
}

pub struct Coach {
    desk: Arc<Desk>,
    thread: JoinHandle<()>,
}

impl Coach {
    pub fn start() -> Option<Self> {
        let desk = Arc::<Desk>::default();
        let own = desk.clone();
        let work = move || {
            while !own.is_closed.load(Relaxed) {
                if (0..LOOKS).inspect(|_| std::hint::spin_loop()).any(|_| own.has_news.load(Relaxed)) {
                    own.has_news.store(false, Relaxed);
                    own.task.lock().run();
                } else {
                    std::thread::park();
                }
            }
        };
        std::thread::Builder::new().spawn(work).ok().map(|thread| Self { desk, thread })
    }

    pub fn assign(&self, lessons: Vec<Arc<dyn Trainer>>) {
        self.desk.task.lock().lessons = lessons;
        self.desk.has_news.store(true, Relaxed);
        self.thread.thread().unpark();
    }

    /// Waits for the lessons, or runs them if the thread has not begun. The error is the message of a panic.
    pub fn finish(&self) -> Result<(), String> {
        let mut task = self.desk.task.lock();
        task.run();
        task.panic.take().map_or(Ok(()), Err)
    }
}

impl Drop for Coach {
    fn drop(&mut self) {
        self.desk.is_closed.store(true, Relaxed);
        self.thread.thread().unpark();
    }
}
