"""Times replay beside libCacheSim, on ten times the log, and with blocks beside whole files.

Usage: replay_speed.py XCACHE_RL WORK_DIR

With QUICK=1 in the environment it takes fewer rounds, and ends in about three minutes.
"""

import json
import os
import struct
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

import libcachesim
from figures import show

GIB = 1 << 30
TIB = 1 << 40
# Both sides of a ratio run in each round, since the speed of a shared machine drifts.
QUICK = os.environ.get("QUICK") == "1"
ROUNDS = 3 if QUICK else 5
LONG_ROUNDS = 1 if QUICK else 3
# The default, the papers', and none.
WATERMARKS = ["0.97,0.99", "0.75,0.95", "1,1"]


def generate(log: Path, model: str, datasets: int) -> Path:
    with log.open("wb") as out:
        subprocess.run([sys.argv[1], "generate", model, "--datasets", str(datasets)], stdout=out, check=True)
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


def beside_peer(log: Path, peer_log: Path, policy: str, name: str, cache_type: Any) -> None:
    flags = ["--whole-file", "--watermarks", "1,1"]
    rounds = [(*peer(peer_log, cache_type), Run(log, policy, 10, *flags)) for _ in range(ROUNDS)]
    _, peer_hits, first = rounds[0]
    millions = first.result["requests"] / 1e6
    print(f"byte hit ratio: {policy} {first.result['byte_hit_ratio']:.4f}, libCacheSim's {name} {peer_hits:.4f}")
    show(f"libCacheSim's {name}", median(millions / theirs for theirs, _, _ in rounds), "M/s")
    show(f"{policy}, the whole process", median(millions / ours.seconds for _, _, ours in rounds), "M/s")
    show(f"{policy} against {name}", median(theirs / ours.seconds for theirs, _, ours in rounds), "times", at_least=1.5)
    in_cpu_time = median(theirs / ours.cpu_seconds for theirs, _, ours in rounds)
    show("the same, counting our CPU time on all cores", in_cpu_time, "times")


def as_oracle_general(log: Path) -> Path:
    """libCacheSim's binary form. LRU does not look at the number of the next request, so that is left unknown."""
    copy = log.with_suffix(".oracleGeneral")
    numbers: dict[str, int] = {}
    with log.open() as rows, copy.open("wb") as out:
        next(rows)
        for row in rows:
            seconds, path, size = row.split(",")
            out.write(struct.pack("<IQIq", int(seconds), numbers.setdefault(path, len(numbers) + 1), int(size), -1))
    return copy


def binary_beside_peer(log: Path, peer_log: Path) -> None:
    """Each side reads its own binary form, so that neither parses text."""
    compact, oracle = log.with_suffix(".xcrl"), as_oracle_general(peer_log)
    subprocess.run([sys.argv[1], "convert", str(log), "--output", str(compact)], check=True, capture_output=True)
    os.sync()

    def theirs() -> float:
        cache = libcachesim.LRU(10 * TIB >> 10, hashpower=16)
        start = time.perf_counter()
        cache.process_trace(libcachesim.TraceReader(str(oracle), libcachesim.TraceType.ORACLE_GENERAL_TRACE))
        return time.perf_counter() - start

    def ours(path: Path) -> Run:
        return Run(path, "lru", 10, "--whole-file", "--watermarks", "1,1")

    rounds = [(theirs(), ours(compact), ours(log)) for _ in range(ROUNDS)]
    requests = rounds[0][1].result["requests"]
    show("the converted log, paths included", compact.stat().st_size / requests, "B/req")
    show("lru on the converted log, against lru on CSV", median(c.seconds / b.seconds for _, b, c in rounds), "times")
    show("the same in CPU time", median(c.cpu_seconds / b.cpu_seconds for _, b, c in rounds), "times")
    show("lru on the converted log, against LRU on oracleGeneral", median(a / b.seconds for a, b, _ in rounds), "times")


def scaled_up(tenth: Path, full: Path, policy: str, watermarks: str) -> None:
    def run(log: Path, tib: int) -> Run:
        return Run(log, policy, tib, "--watermarks", watermarks)

    rounds = [(median(run(tenth, 10).seconds for _ in range(3)), run(full, 100)) for _ in range(LONG_ROUNDS)]
    name = f"{policy} at {watermarks}"
    show(f"{name}, the tenth-scale year", median(small for small, _ in rounds), "s", at_most=10)
    growth = median(large.seconds / small for small, large in rounds)
    show(f"{name}, ten times the log and the cache", growth, "times", at_most=13)
    show(f"{name}, peak memory for the full year", max(large.memory for _, large in rounds) / GIB, "GiB", at_most=2)


def with_blocks(jobs: Path, policy: str) -> None:
    """The same log of jobs, in the papers' model and in that of XCache."""
    for prefetch in ["10", "0"]:
        rounds = [
            (Run(jobs, policy, 10, "--whole-file"), Run(jobs, policy, 10, "--prefetch", prefetch))
            for _ in range(ROUNDS)
        ]
        cost = median(blocks.seconds / whole.seconds for whole, blocks in rounds)
        show(f"{policy} with blocks and prefetch {prefetch}, against --whole-file", cost, "times", at_most=2)


def main() -> None:
    work = Path(sys.argv[2])
    tenth = generate(work / "tenth.csv", "cms-like", 6000)
    full = generate(work / "full.csv", "cms-like", 60_000)
    jobs = generate(work / "jobs.csv", "jobs", 2000)
    kib = in_kib(tenth)
    # Writing the logs back to the disk would slow the first rounds.
    os.sync()
    binary_beside_peer(tenth, kib)
    for policy, name, cache_type in [
        ("lru", "LRU", libcachesim.LRU),
        ("forecast", "3L-Cache", libcachesim.ThreeLCache),
    ]:
        beside_peer(tenth, kib, policy, name, cache_type)
        with_blocks(jobs, policy)
        for watermarks in WATERMARKS[: 1 if QUICK and policy == "forecast" else None]:
            scaled_up(tenth, full, policy, watermarks)


if __name__ == "__main__":
    main()
