"""Times replay beside libCacheSim, and on ten times the log.

Usage: replay_speed.py XCACHE_RL WORK_DIR
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import libcachesim
from figures import show

TIB = 1 << 40
RUNS = 3


def generate(log: Path, datasets: int) -> Path:
    with log.open("wb") as out:
        subprocess.run([sys.argv[1], "generate", "cms-like", "--datasets", str(datasets)], stdout=out, check=True)
    return log


def in_kib(log: Path) -> Path:
    """libCacheSim keeps sizes in 32 bits."""
    copy = log.with_suffix(".kib.csv")
    with log.open() as rows, copy.open("w") as out:
        out.write(next(rows))
        for row in rows:
            front, size = row.rsplit(",", 1)
            out.write(f"{front},{max(int(size) >> 10, 1)}\n")
    return copy


class Run:
    """One whole process of ours."""

    def __init__(self, log: Path, policy: str, tib: int, *flags: str) -> None:
        command = [sys.argv[1], "replay", str(log), "--json", "--policy", policy, "--capacity", f"{tib}TiB", *flags]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.PIPE)
        assert process.stdout
        self.result: Any = json.load(process.stdout)["runs"][0]
        usage = os.wait4(process.pid, 0)[2]
        self.seconds = time.perf_counter() - start
        self.cpu_seconds = usage.ru_utime + usage.ru_stime
        self.memory = usage.ru_maxrss * 1024


def best_run(runs: int, log: Path, policy: str, tib: int, *flags: str) -> Run:
    return min((Run(log, policy, tib, *flags) for _ in range(runs)), key=lambda run: run.seconds)


def peer(log: Path, cache_type: Any) -> tuple[float, float]:
    """Seconds and byte hit ratio. Starting Python and making the cache are not counted."""
    params = libcachesim.ReaderInitParam(
        obj_id_is_num=False, obj_id_is_num_set=True, has_header=True, has_header_set=True, delimiter=","
    )
    params.time_field, params.obj_id_field, params.obj_size_field = 1, 2, 3
    cache = cache_type(10 * TIB >> 10, hashpower=16)
    start = time.perf_counter()
    _, byte_misses = cache.process_trace(libcachesim.TraceReader(str(log), libcachesim.TraceType.CSV_TRACE, params))
    return time.perf_counter() - start, 1 - byte_misses


def main() -> None:
    tenth, full = generate(Path(sys.argv[2], "tenth.csv"), 6000), generate(Path(sys.argv[2], "full.csv"), 60_000)
    kib = in_kib(tenth)
    for policy, name, cache_type in [
        ("lru", "LRU", libcachesim.LRU),
        ("forecast", "3L-Cache", libcachesim.ThreeLCache),
    ]:
        peer_seconds, peer_hits = min(peer(kib, cache_type) for _ in range(RUNS))
        ours = best_run(RUNS, tenth, policy, 10, "--watermarks", "1,1")
        millions = ours.result["requests"] / 1e6
        print(f"byte hit ratio: {policy} {ours.result['byte_hit_ratio']:.4f}, libCacheSim's {name} {peer_hits:.4f}")
        show(f"libCacheSim's {name}", millions / peer_seconds, "M/s")
        show(f"{policy}, the whole process", millions / ours.seconds, "M/s")
        show(f"{policy} against {name}", peer_seconds / ours.seconds, "times", at_least=1.5)
        show("the same, counting our CPU time on all cores", peer_seconds / ours.cpu_seconds, "times")

        small, large = best_run(RUNS, tenth, policy, 10), best_run(1, full, policy, 100)
        show(f"{policy}, the tenth-scale year with the default watermarks", small.seconds, "s", at_most=10)
        show(f"{policy}, ten times the log and the cache", large.seconds / small.seconds, "times", at_most=13)
        show(f"{policy}, peak memory for the full year", large.memory / (1 << 30), "GiB", at_most=2)


if __name__ == "__main__":
    main()
