"""Replays every trace in a folder at 1, 3, 10 and 30 % of its unique bytes, and compares a policy with `lru`.

Usage: real_suite.py XCACHE_RL FOLDER [--policy forecast] [--seeds 3] [--skip NAME]...

It prints each case, and for each seed the geometric means and the worst case.
"""

import argparse
import json
import subprocess
from pathlib import Path
from statistics import geometric_mean

SHARES = ["1%", "3%", "10%", "30%"]
FIGURES = ["hit_bytes", "written_bytes", "hits"]


def replay(cli: str, trace: Path, policy: str, seed: int) -> list[list[float]]:
    """The figures of each size, as multiples of LRU's."""
    flags = ["--whole-file", "--policy", f"lru,{policy}", "--capacity", ",".join(SHARES), "--seed", str(seed), "--json"]
    runs = json.loads(subprocess.run([cli, "replay", str(trace), *flags], stdout=subprocess.PIPE, check=True).stdout)
    lru = [run for run in runs["runs"] if run["policy"] == "lru"]
    own = [run for run in runs["runs"] if run["policy"] == policy]
    return [[max(run[key], 1) / max(base[key], 1) for key in FIGURES] for run, base in zip(own, lru, strict=True)]


def cell(figures: list[float]) -> str:
    return "{:.3f} {:.3f} {:.3f}".format(*figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cli")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--policy", default="forecast")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--skip", action="append", default=[], help="leave out the traces whose names hold this")
    options = parser.parse_args()
    traces = sorted(options.folder.glob("*.csv*"))
    traces = [trace for trace in traces if not any(name in trace.name for name in options.skip)]
    if not traces:
        parser.error(f"{options.folder} holds no CSV file")

    print(f"Hit bytes, written bytes and hits by count of `{options.policy}`, as multiples of those of `lru`")
    for seed in range(1, options.seeds + 1):
        print(f"\n{f'seed {seed}':32}", " | ".join(f"{share:17}" for share in SHARES))
        cases = {}
        for trace in traces:
            row = replay(options.cli, trace, options.policy, seed)
            print(f"{trace.name:32}", " | ".join(map(cell, row)), flush=True)
            cases.update({f"{trace.name} at {share}": figures for share, figures in zip(SHARES, row, strict=True)})
        means = [geometric_mean(column) for column in zip(*cases.values(), strict=True)]
        worst = min(cases, key=lambda case: cases[case][0])
        print(f"{f'geometric mean of {len(cases)}':32} {cell(means)}; worst hit bytes {cases[worst][0]:.3f}, {worst}")


if __name__ == "__main__":
    main()
