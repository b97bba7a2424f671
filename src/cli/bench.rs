//! Hidden commands through which the benchmarks reach the library's inner parts.

use crate::learn::deep_q::benchmark_steps;
use crate::learn::simd::InstructionSet;
use rustix::time::{ClockId, clock_gettime};
use std::io::Write;
use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print, as JSON, the CPU microseconds of one training step of `dqn` on each instruction set, the fastest set first
    #[command(hide = true, after_help = "Example:\n  xcache-rl bench-dqn-step --steps 5000")]
    BenchDqnStep {
        /// The steps that each figure is the mean of
        #[arg(long, default_value_t = 5000, value_parser = clap::value_parser!(u32).range(1..))]
        steps: u32,
    },
}

fn cpu_microseconds() -> f64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as f64 * 1e6 + time.tv_nsec as f64 / 1e3
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let Self::BenchDqnStep { steps } = self;
        let microseconds = |set: InstructionSet| {
            let mut train = benchmark_steps(set);
            let start = cpu_microseconds();
            train(steps);
            (cpu_microseconds() - start) / f64::from(steps)
        };
        let figures: serde_json::Map<_, _> = InstructionSet::available()
            .map(|set| (set.name().into(), microseconds(set).into()))
            .collect();
        writeln!(std::io::stdout(), "{}", serde_json::Value::Object(figures))?;
        Ok(ExitCode::SUCCESS)
    }
}
