"""Measure the package beside its peers, and print the results as Markdown."""

import argparse
import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version
from itertools import groupby
from pathlib import Path

import psutil

from .measure import JAX, PEERS, python
from .suite import SUITE

VERSIONS = """
import importlib.metadata as m, json, sys
print(json.dumps(", ".join(f"{name} {m.version(name)}" for name in sys.argv[1:])))
"""
PEER_NAMES = {
    PEERS: ("particles", "bayesloop", "stonesoup", "statsmodels", "numpy"),
    JAX: ("dynamax", "jax"),
}


def machine() -> str:
    """Describe the hardware and the software."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    ours = ", ".join(f"{name} {version(name)}" for name in ("ngf-tutorial", "numpy", "numba"))
    peers = "; ".join(
        python("-c", VERSIONS, *names, program=program) if program.exists() else "not installed"
        for program, names in PEER_NAMES.items()
    )
    return (
        f"Measured on one thread of {model[1] if model else platform.processor()} "
        f"({platform.machine()}, {os.cpu_count()} logical cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB), under {platform.system()} with Python "
        f"{platform.python_version()}, {ours}. Peers: {peers}."
    )


def show(cells: Sequence[str]) -> None:
    """Print a line of a table as soon as it is known."""
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    """Run the rows that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(SUITE)}; by default all")
    parser.add_argument(
        "--quick", action="store_true", help="check the answers only: times include compilation"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in SUITE]:
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(SUITE)}")
    rows = [row for name, row in SUITE.items() if name in options.names or not options.names]
    print(machine(), *["A quick run: ignore its times."] * options.quick)
    for header, table in groupby(rows, key=lambda row: row.HEADER):
        print()
        show(header)
        show(["---"] * len(header))
        for row in table:
            for line in row.lines(options.quick):
                show(line)


if __name__ == "__main__":
    main()
