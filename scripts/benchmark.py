"""Measure speed and memory, as ratios against a peer in the same run. Use an idle machine.

    python scripts/benchmark.py [NAME ...]

Each NAME is a module of scripts/benchmarks; the default is all of them. The output is a Markdown
table, and the exit status is 1 if a target is missed.
"""

import argparse
import importlib
import operator
import os
import sys
from pathlib import Path

_COMPARISONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}


def main() -> int:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"  # for us and for the peers alike
    known = sorted(path.stem for path in (Path(__file__).parent / "benchmarks").glob("[a-z]*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"no benchmark {unknown[0]!r}; choose from {', '.join(known)}")
    print("| benchmark | what | measured | target | met |\n|---|---|--:|---|---|")
    missed = False
    for name in names:
        for what, value, target in importlib.import_module(f"benchmarks.{name}").run():
            sign, _, bound = target.partition(" ")
            verdict = ""
            if sign in _COMPARISONS:
                verdict = "yes" if _COMPARISONS[sign](value, float(bound)) else "NO"
            missed |= verdict == "NO"
            figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
            print(f"| {name} | {what} | {figure} | {target} | {verdict} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
