"""Run the benchmarks beside their peers.

Each bench_*.py beside this file has up to three parts: `speed(bench)` for timings, which need a
quiet machine, `accuracy(bench)` for errors and sizes, and `memory(bench)` for long runs.
"""

from __future__ import annotations

import argparse
import importlib
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tools"))

import headless
from harness import LAYOUTS, Bench

PARTS = "speed", "accuracy", "memory"


def main() -> None:
    names = sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(names)} (default: all)")
    parser.add_argument("--only", choices=PARTS, help="run one part of each (default: all)")
    parser.add_argument(
        "--algorithm", action="append", help="an id, to narrow `defaults` and `large`; repeatable"
    )
    parser.add_argument("--layout", choices=LAYOUTS, help="one kind of file for `large`")
    parser.add_argument("--repeats", type=int, default=3, help="runs, of which the best counts")
    parser.add_argument("--folder", help="where to make the working folder; it needs 15 GB")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    headless.register_package()
    with tempfile.TemporaryDirectory(prefix="orometry-bench-", dir=arguments.folder) as folder:
        layouts = [arguments.layout] if arguments.layout else LAYOUTS
        bench = Bench(Path(folder), arguments.repeats, arguments.algorithm or (), layouts)
        for name in arguments.names or names:
            module = importlib.import_module(f"bench_{name}")
            if not (parts := [part for part in PARTS if hasattr(module, part)]):
                raise SystemExit(f"bench_{name}.py has none of: {', '.join(PARTS)}")
            for part in parts:
                if arguments.only in (None, part):
                    bench.section(f"{name}: {part}")
                    getattr(module, part)(bench)


main()
