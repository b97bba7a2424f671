//! Runs an agent's lessons on a spare core, while the requests go on. The results are the same as without it.

use crate::panics::guarded;
use crate::policy::Trainer;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A lesson takes about as long as waking a thread, so the thread looks this often for the next before it leaves.
const LOOKS: u32 = 1 << 13;
/// It also leaves after so many spells of training, since it may have taken this up while it waited for other work.
const SPELLS: u32 = 256;

#[derive(Default)]
struct Queue {
    /// Locked for as long as it is worked on.
    task: Mutex<Task>,
    has_news: AtomicBool,
    is_attended: AtomicBool,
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

impl Queue {
    /// Between lessons it takes other work of the pool, such as a share of the scoring.
    fn attend(&self) {
        let (mut looks, mut spells) = (0, 0);
        while looks < LOOKS && spells < SPELLS {
            looks += 1;
            if self.has_news.load(Relaxed) {
                self.has_news.store(false, Relaxed);
                self.task.lock().run();
                (looks, spells) = (0, spells + 1);
            } else if rayon::yield_now() == Some(rayon::Yield::Executed) {
                looks = 0;
            }
        }
        self.is_attended.store(false, Relaxed);
    }
}

#[derive(Default)]
pub struct BackgroundTrainer {
    queue: Arc<Queue>,
}

impl BackgroundTrainer {
    pub fn assign(&self, lessons: Vec<Arc<dyn Trainer>>) {
        self.queue.task.lock().lessons = lessons;
        self.queue.has_news.store(true, Relaxed);
        if !self.queue.is_attended.swap(true, Relaxed) {
            let queue = self.queue.clone();
            rayon::spawn(move || queue.attend());
        }
    }

    /// Waits for the lessons, or runs them if the thread has not begun. The error is the message of a panic.
    pub fn finish(&self) -> Result<(), String> {
        let mut task = self.queue.task.lock();
        task.run();
        task.panic.take().map_or(Ok(()), Err)
    }
}
