"""Shows what the forced inlining and the prefetch hints are worth, by timing builds that lack them.

Usage: hints.py XCACHE_RL WORK_DIR

XCACHE_RL is a release build of this source. Each of the three variants takes as long to compile as it did.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from figures import show

ROOT = Path(__file__).resolve().parent.parent
ROUNDS = 9
INLINING = (r"#\[inline\(always\)\]", "#[inline]")
# What each variant lacks: the files in `src`, what is replaced in them, and by what.
VARIANTS = {
    "forced inlining in learn": ("learn/**/*.rs", *INLINING),
    "forced inlining in trace": ("trace/**/*.rs", *INLINING),
    "prefetch hints": ("collections/paged_vec.rs", r"prefetch_read_data::<_, 0>", "drop"),
}


def build(variant: str, folder: Path) -> Path:
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns("target", ".git"))
    files, pattern, replacement = VARIANTS[variant]
    changes = 0
    for file in (folder / "src").glob(files):
        text, count = re.subn(pattern, replacement, file.read_text())
        file.write_text(text)
        changes += count
    if changes == 0:
        sys.exit(f"the source has no {variant}")
    # The dependencies need not be compiled again.
    built = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "release")
    shutil.copytree(built, folder / "target/release")
    command = ["cargo", "build", "--quiet", "--frozen", "--release", "--bin", "xcache-rl", "--target-dir", "target"]
    subprocess.run(command, cwd=folder, check=True, stderr=subprocess.DEVNULL)
    return folder / "target/release/xcache-rl"


def seconds(cli: Path, arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([cli, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    cli, work = Path(sys.argv[1]), Path(sys.argv[2])
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        folders = [work / f"variant-{number}" for number in range(len(VARIANTS))]
        builds = dict(zip(VARIANTS, pool.map(build, VARIANTS, folders), strict=True))
    text, compact = work / "year.csv", work / "year.xcrl"
    with text.open("wb") as out:
        subprocess.run([cli, "generate", "cms-like"], stdout=out, check=True)
    subprocess.run([cli, "convert", text, "--output", compact], check=True, capture_output=True)
    os.sync()

    replay = ["replay", "--json", "--whole-file", "--capacity", "10TiB", "--policy"]
    tasks = {
        "reading the CSV": ["convert", str(text), "--output", str(work / "again.xcrl")],
        "lru": [*replay, "lru", str(compact)],
        "forecast": [*replay, "forecast", str(compact)],
    }
    for variant, other in builds.items():
        for task, arguments in tasks.items():
            cost = median(seconds(other, arguments) / seconds(cli, arguments) for _ in range(ROUNDS))
            show(f"without {variant}: {task}", cost, "times")


if __name__ == "__main__":
    main()
