"""Run every benchmark, or those named: ``python -m benchmarks [TOPIC ...] [--quick]``."""

from __future__ import annotations

import argparse
import importlib
import os
import platform
import sys
import traceback
from pathlib import Path

from benchmarks.common import Bench, Unavailable


def topics() -> list[str]:
    """The modules beside this one, but for ``common`` and those starting with an underscore."""
    names = (path.stem for path in Path(__file__).parent.glob("*.py"))
    return sorted(name for name in names if name != "common" and not name.startswith("_"))


def run_topic(topic: str, bench: Bench) -> list[str]:
    """Run one benchmark, keep what it printed, and return what went wrong."""
    problems = []
    try:
        module = importlib.import_module(f"benchmarks.{topic}")
        bench.note(f"## {topic}: {(module.__doc__ or topic).splitlines()[0]}")
        module.run(bench)
    except Unavailable as reason:
        bench.note(f"{topic} skipped: {reason}")
    except Exception as error:  # One broken benchmark must not cost the figures of the rest.
        traceback.print_exc()
        problems.append(f"{topic}: FAILED: {error!r}")
    (bench.out / "figures.md").write_text("\n\n".join(bench.lines) + "\n", encoding="utf-8")
    return problems + [f"{topic}: {target}" for target in bench.targets if not target.met]


def main() -> int:
    """Return 0 if every benchmark that could run met its targets, and otherwise 1."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(topics()))
    parser.add_argument("--quick", action="store_true", help="fewer seeds and smaller sizes")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"), metavar="DIR")
    arguments = parser.parse_args()
    if unknown := sorted(set(arguments.topics) - set(topics())):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(topics())}")

    # Before NumPy loads: with more threads, processor time would count their spinning.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    print(f"{os.cpu_count()} {platform.machine()} cores, Python {platform.python_version()}\n")
    problems = []
    for topic in arguments.topics or topics():
        out = arguments.out / topic
        out.mkdir(parents=True, exist_ok=True)
        problems += run_topic(topic, Bench(out, arguments.quick))
    print("\n".join(problems) or "No target was missed.")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
