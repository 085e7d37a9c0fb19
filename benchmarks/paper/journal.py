"""Doing runs, and keeping each finished one on disk so that the work can resume."""

import json
import platform
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from joblib import Parallel, delayed

import ngf_tutorial as ngf

OPENING = '{"run": '  # how each line of a journal begins


class Run(NamedTuple):
    """A call that returns named numbers, and a guess at its time."""

    function: Callable[..., dict[str, float]]
    arguments: tuple[Any, ...]
    seconds: float

    @property
    def name(self) -> str:
        """The call as it would be typed."""
        return f"{self.function.__name__}({', '.join(map(repr, self.arguments))})"


@cache
def versions() -> str:
    """Name the software that decides the numbers."""
    libraries = [f"{name} {version(name)}" for name in ("ngf-tutorial", "numpy", "scipy", "numba")]
    return ", ".join([f"Python {platform.python_version()}", *libraries])


def perform(run: Run) -> dict[str, Any]:
    """Do one run, and return its entry in the journal."""
    begun = time.process_time()
    # Some of the paper's grids are too coarse on purpose.
    with warnings.catch_warnings(action="ignore", category=ngf.GridWarning):
        numbers = run.function(*run.arguments)
    return {
        "run": run.name,
        "numbers": {name: float(value) for name, value in numbers.items()},
        "cpu_seconds": round(time.process_time() - begun, 3),
        "versions": versions(),
    }


class Journal:
    """The finished runs, one line of JSON each."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: dict[str, dict[str, Any]] = {}
        text = path.read_text(encoding="utf-8-sig", errors="replace") if path.exists() else ""
        for line in text.splitlines():
            if line[: len(OPENING)] != OPENING[: len(line)]:
                raise ValueError(f"{path} is not a journal of runs. Name another file.")
            try:
                entry = json.loads(line)
            except json.JSONDecodeError:
                continue  # cut short by an interruption, so that run is done again
            self.entries[entry["run"]] = entry

    def has(self, runs: Iterable[Run]) -> bool:
        """Tell whether all these runs are finished."""
        return all(run.name in self.entries for run in runs)

    def numbers(self, run: Run) -> dict[str, float]:
        """Return what a finished run found."""
        return self.entries[run.name]["numbers"]

    def complete(self, runs: Iterable[Run], jobs: int | None = None) -> Iterator[Run]:
        """Do the runs that are not finished, and yield each once it is saved."""
        waiting = {run.name: run for run in runs if not self.has([run])}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        parallel = Parallel(n_jobs=jobs, batch_size=1, return_as="generator_unordered")
        for entry in parallel(delayed(perform)(run) for run in waiting.values()):
            # The newline comes first, to end any line that an interruption left open.
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(entry))
            self.entries[entry["run"]] = entry
            yield waiting[entry["run"]]
