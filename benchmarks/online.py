"""Measure online solvers beside DAQP, OSQP and TinyMPC, and renew the tables of docs/online.md.

    sudo apt install g++ gcc-arm-none-eabi libstdc++-arm-none-eabi-newlib
    python benchmarks/online.py

It runs `pip download` for the peers' source packages. Name some problems to print only theirs.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # NumPy reads these on import

import argparse
import sys

from comparison.tables import filled
from iterative.cases import PROBLEMS, ROOT, SOLVERS, Case
from iterative.page import sections

from eqp_embedded import EqpError

PAGE = ROOT / "docs" / "online.md"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problems", nargs="*", help=", ".join(PROBLEMS))
    names = parser.parse_args().problems
    if unknown := [name for name in names if name not in PROBLEMS]:
        parser.error(f"there is no problem {unknown[0]}; choose from {', '.join(PROBLEMS)}")
    cases = map(Case, names or PROBLEMS)
    texts = sections([case.run(case.generate(), SOLVERS) for case in cases])
    print("\n\n".join(f"{name}:\n{text}" for name, text in texts.items()))
    if not names:
        PAGE.write_text(filled(PAGE.read_text(encoding="utf-8"), texts), encoding="utf-8")


if __name__ == "__main__":
    try:
        main()
    except EqpError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
