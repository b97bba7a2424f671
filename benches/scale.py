"""Measures the plugin, with its threads running, at the size of the largest sites.

Usage: scale.py XCACHE_RL ABI_DRIVER WORK_DIR

SCALE_PARTS picks among floods, thinning, opens, checkpoints and holds. SCALE_FILES changes the ten million tracked
files, and SCALE_CACHED the fifth of them that are cached.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

from figures import show

MIB = 1 << 20
GIB = 1 << 30
FILE_BYTES = 2_000_000_000
TRACKED = int(os.environ.get("SCALE_FILES", "10000000"))
CACHED = int(os.environ.get("SCALE_CACHED", TRACKED // 5))
# At 100 opens a second, with the default `checkpoint_interval` of five minutes.
OPENS_PER_CHECKPOINT = 30_000
CHECKPOINTS_PER_DAY = 288
# Every so many files of changes, one sums up the others.
ROUND = 16
RUNS = 5


class Server:
    """One run of the driver, with its config and its state."""

    def __init__(self, name: str, cached_files: int, **keys: Any) -> None:
        self.folder = Path(sys.argv[3], name).resolve()
        (self.folder / "data").mkdir(parents=True, exist_ok=True)
        self.config = self.folder / "config.json"
        self.keys: dict[str, Any] = {
            "capacity": cached_files * FILE_BYTES,
            "state_dir": str(self.folder / "state"),
            "checkpoint_interval": "1h",
            # No disk is involved, and the driver is far quicker than any set of clients.
            "pacing": {"files_per_second": 10_000_000, "bytes_per_second": "100PB"},
        }
        self.configure(**keys)
        self.disk = os.memfd_create("disk")
        self.start()

    def start(self) -> None:
        command = [sys.argv[2], str(self.config), str(self.folder / "data"), str(self.disk)]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, pass_fds=[self.disk]
        )
        self.ask("ready")

    def configure(self, **keys: Any) -> None:
        self.keys.update(keys)
        draft = self.config.with_suffix(".draft")
        draft.write_text(json.dumps(self.keys))
        draft.replace(self.config)

    def ask(self, command: str) -> Any:
        assert self.process.stdin and self.process.stdout
        print(command, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def status(self) -> Any:
        command = [sys.argv[1], "status", "--json", "--config", str(self.config)]
        return json.loads(subprocess.run(command, capture_output=True, check=False).stdout)

    def wait_until(self, holds: Callable[[Any], bool]) -> None:
        deadline = time.monotonic() + 600
        while not ((status := self.status())["running"] and holds(status)):
            if time.monotonic() > deadline:
                sys.exit(f"the plugin did not get there in ten minutes: {status}")
            time.sleep(0.05)

    def settle(self) -> None:
        self.wait_until(lambda status: not status["loading"] and not status["scanning"])

    def memory(self, field: str = "VmRSS") -> int:
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


@cache
def large() -> Server:
    """Filling takes minutes, so the parts share one server."""
    server = Server("large", CACHED)
    server.settle()
    empty = server.memory()
    server.ask(f"fill {TRACKED // 10}")
    early = server.ask("time 200000")
    show("open and close, a tenth of the files tracked, median", early["median"] * 1e6, "µs", at_most=5)
    name_bytes = server.ask(f"fill {TRACKED - TRACKED // 10 - 100_000}")["name_bytes"]
    server.wait_until(lambda status: not status["evicting"])
    status, full = server.status(), server.memory()
    print(f"{status['tracked_files']:,} files tracked, {status['files']:,} cached, deciding: {status['deciding']}")
    show("memory for a file, beyond its name", (full - empty) / status["tracked_files"] - name_bytes, "B", at_most=220)
    return server


def opens() -> None:
    for state, requests in [("between sweeps", 100_000), ("with sweeps at full speed", 500_000)]:
        timings = large().ask(f"time {requests}")
        show(f"open and close {state}, median", timings["median"] * 1e6, "µs", at_most=2)
        show("the same, misses alone", timings["miss_median"] * 1e6, "µs", at_most=2)
        show("the same, 99th percentile", timings["p99"] * 1e6, "µs")


def restart(server: Server) -> None:
    """In a new process, as at a site. The old one would leave gigabytes of freed memory for glibc to tidy."""
    server.ask("stop")
    server.stop()
    started = time.monotonic()
    server.start()
    meanwhile = server.ask("time 20000")
    was_loading = server.status()["loading"]
    server.wait_until(lambda status: not status["loading"])
    show("loading the checkpoint", time.monotonic() - started, "s", at_most=15)
    show(f"open and close {'during' if was_loading else 'after'} the load, median", meanwhile["median"] * 1e6, "µs")
    server.settle()


def crowd(server: Server, cached_files: int) -> None:
    """The cache shrinks to `cached_files`, slowly enough for the sweep to last as long as the crowd."""
    pacing = {"files_per_second": CACHED // 200, "bytes_per_second": "100PB"}
    server.configure(checkpoint_interval="5s", capacity=cached_files * FILE_BYTES, pacing=pacing)
    server.wait_until(lambda status: status["checkpoint_interval_seconds"] == 5)
    before = server.status()
    timings = server.ask("crowd 32 20")
    after = server.status()
    server.configure(checkpoint_interval="1h")
    steps = after["learning_totals"]["training_steps"] - before["learning_totals"]["training_steps"]
    print(
        f"32 threads made {timings['requests']:,} requests, during {after['checkpoints'] - before['checkpoints']}"
        f" checkpoints, {after['evicted'] - before['evicted']:,} evictions and {steps:,.0f} training steps"
    )
    show("open and close in CPU time, 99.99th percentile", timings["p9999"] * 1e3, "ms", at_most=1)
    show("the longest of them", timings["longest"] * 1e3, "ms", at_most=2)
    show("the longest of as many 10 µs waits that leave the plugin alone", timings["longest_control"] * 1e3, "ms")
    show("longest hold of the lock by other work, in CPU time", after["longest_lock_seconds"] * 1e3, "ms", at_most=2)


def holds() -> None:
    """Five runs of the plugin. The longest hold of each counts from its start, and the first has done the filling."""
    server = large()
    resident = server.memory()
    for run in range(1, RUNS + 1):
        print(f"run {run}")
        if run > 1:
            restart(server)
        crowd(server, CACHED * (10 - run) // 10)
        if run == 1:
            peak = server.memory("VmHWM")
            show("peak memory with checkpoints, against without", peak / resident, "times", at_most=1.5)


def checkpoints() -> None:
    """One round of checkpoints with five minutes' opens before each, and what a day of such rounds writes."""
    server = large()
    server.wait_until(lambda status: not status["evicting"])
    state = server.folder / "state"
    # The next checkpoint must hold all of the filling.
    for stale in state.glob("state.bin*"):
        stale.unlink()

    def checkpoint() -> int:
        before = server.status()
        server.configure(checkpoint_interval="1s")
        server.wait_until(lambda status: status["checkpoints"] > before["checkpoints"])
        server.configure(checkpoint_interval="1h")
        server.wait_until(lambda status: status["checkpoint_interval_seconds"] == 3600)
        after = server.status()
        if after["checkpoints"] != before["checkpoints"] + 1:
            sys.exit("two checkpoints came where one was asked for")
        return int(after["checkpoint_written_bytes"] - before["checkpoint_written_bytes"])

    whole = checkpoint()
    written = []
    started = time.monotonic()
    for _ in range(ROUND):
        # In parts, so that the trainer keeps up as it does at a site.
        for _ in range(10):
            server.ask(f"time {OPENS_PER_CHECKPOINT // 10}")
            time.sleep(0.05)
        server.wait_until(lambda status: not status["evicting"])
        written.append(checkpoint())
    show("a whole checkpoint", whole / MIB, "MiB")
    show(f"the changes of {OPENS_PER_CHECKPOINT:,} opens, median", median(written[:-1]) / MIB, "MiB")
    show(f"the changes of {ROUND} times as many", written[-1] / MIB, "MiB")
    show("time for the opens and their checkpoint, mean", (time.monotonic() - started) / ROUND, "s")
    # A whole checkpoint follows once the sums are as large as it, and so adds one sum's bytes to each round.
    # If that takes over 16 rounds, sums of the sums add at most as much again.
    per_round = sum(written) + written[-1] * (2 if ROUND * written[-1] < whole else 1)
    show("writes in a day, with whole checkpoints alone", whole * CHECKPOINTS_PER_DAY / GIB, "GiB")
    show("writes in a day", per_round * CHECKPOINTS_PER_DAY / ROUND / GIB, "GiB", at_most=10)


def floods() -> None:
    cap, ratios, most = 128 * MIB, [], 0
    for turn in range(3):
        seconds = []
        for name, spelling in [("plain", "ab cd"), ("colliding", "Aa BB")]:
            server = Server(f"{name}-{turn}", 10_000, statistics={"max_memory": cap})
            server.settle()
            empty = server.memory()
            seconds.append(server.ask(f"flood 1000000 {spelling}")["seconds"])
            most = max(most, server.memory("VmHWM") - empty)
            server.stop()
        ratios.append(seconds[1] / seconds[0])
    show("memory after 1 M paths seen once, against the cap", most / cap, "times", at_most=1)
    show("time for paths that collide, against plain ones", median(ratios), "times", at_most=1.2)


def thinning() -> None:
    medians = []
    for name, replays in [("easy", 1), ("swamped", 64)]:
        server = Server(name, 20_000, forecast={"replays_per_request": replays, "replays_per_turn": 16_000_000})
        server.settle()
        server.ask("fill 100000")
        medians.append(server.ask("time 300000")["median"])
        status = server.status()
        thinned = status["learning_totals"]["training_thinned"] / status["requests"]
        show(f"requests not trained on, with {replays} replays asked for each", thinned * 100, "%")
        server.stop()
    show("open and close with the trainer swamped, against without", medians[1] / medians[0], "times", at_most=1.2)


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (floods, thinning, opens, checkpoints, holds)}
    for wanted in os.environ.get("SCALE_PARTS", " ".join(PARTS)).split():
        PARTS[wanted]()
