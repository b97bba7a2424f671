//! Runs an agent's training jobs on a spare core, while the requests go on. The results are the same as without it.

use crate::panics::guarded;
use crate::policy::Trainer;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A job takes about as long as waking a thread, so the thread polls this often for the next before it leaves.
const MAX_POLLS: u32 = 1 << 13;
/// The thread also leaves after this many rounds of jobs, since it may have come here while waiting for other work.
const MAX_ROUNDS: u32 = 256;

#[derive(Default)]
struct Queue {
    /// Locked for as long as it is worked on.
    task: Mutex<Task>,
    has_jobs: AtomicBool,
    has_worker: AtomicBool,
}

#[derive(Default)]
struct Task {
    jobs: Vec<Arc<dyn Trainer>>,
    panic: Option<String>,
}

impl Task {
    fn run(&mut self) {
        for job in self.jobs.drain(..) {
            self.panic = guarded(|| job.train()).err().or(self.panic.take());
        }
    }
}

impl Queue {
    /// Between jobs the thread takes other work of the pool, such as a share of the scoring.
    fn work(&self) {
        let mut polls = 0;
        let mut rounds = 0;
        while polls < MAX_POLLS && rounds < MAX_ROUNDS {
            polls += 1;
            if self.has_jobs.load(Relaxed) {
                self.has_jobs.store(false, Relaxed);
                self.task.lock().run();
                polls = 0;
                rounds += 1;
            } else if rayon::yield_now() == Some(rayon::Yield::Executed) {
                polls = 0;
            }
        }
        self.has_worker.store(false, Relaxed);
    }
}

#[derive(Default)]
pub struct BackgroundTrainer {
    queue: Arc<Queue>,
}

impl BackgroundTrainer {
    pub fn assign(&self, jobs: Vec<Arc<dyn Trainer>>) {
        self.queue.task.lock().jobs = jobs;
        self.queue.has_jobs.store(true, Relaxed);
        if !self.queue.has_worker.swap(true, Relaxed) {
            let queue = self.queue.clone();
            rayon::spawn(move || queue.work());
        }
    }

    /// Waits for the jobs, or runs them if the thread has not begun. The error is the message of a panic.
    pub fn finish(&self) -> Result<(), String> {
        let mut task = self.queue.task.lock();
        task.run();
        task.panic.take().map_or(Ok(()), Err)
    }
}
