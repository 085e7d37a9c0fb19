"""Run the paper's experiments, and write their tables. It resumes where it was interrupted."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from joblib import parallel_config
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from . import appendix, plan, tables
from .journal import Journal

JOURNAL = Path(__file__).parent / "journal.jsonl"
BAR = "{percentage:3.0f}% |{bar}| {elapsed}, about {remaining} left{postfix}"


def run_all(journal: Journal, jobs: int, scheduler: str | None) -> None:
    """Do the runs that the journal lacks, with a bar that weighs each by its cost."""
    runs = plan.all_runs()
    total = sum(run.seconds for run in runs)
    done = sum(run.seconds for run in runs if journal.has([run]))
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if scheduler:
            from distributed import Client

            try:
                stack.enter_context(Client(scheduler, timeout=10))
            except (OSError, ValueError) as error:
                raise SystemExit(f"No Dask scheduler answers at {scheduler}: {error}") from None
            stack.enter_context(parallel_config(backend="dask"))
            jobs = -1
        # A little slack keeps rounding from carrying the bar past its end.
        bar = stack.enter_context(tqdm(total=total + 1e-6, initial=done, bar_format=BAR))
        for run in journal.complete(runs, jobs):
            bar.set_postfix_str(run.name, refresh=False)
            bar.update(run.seconds)


def main() -> None:
    """Do as the command line asks."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="processes; each may need 4 GB")
    parser.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    parser.add_argument("--journal", type=Path, default=JOURNAL, help="the file of finished runs")
    parser.add_argument("--collect", action="store_true", help="run nothing; only write the tables")
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")

    try:
        journal = Journal(options.journal)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    try:
        if not options.collect:
            run_all(journal, options.jobs, options.dask)
    except KeyboardInterrupt:
        parser.exit(130, "Interrupted. The same command carries on from here.\n")
    finally:
        tables.write(journal)
        appendix.update()
        runs = plan.all_runs()
        finished = [journal.entries[run.name] for run in runs if journal.has([run])]
        minutes = sum(entry["cpu_seconds"] for entry in finished) / 60
        print(f"{len(finished):,} of {len(runs):,} runs are done, in {minutes:.0f} CPU minutes.")
        print(f"The tables are in {tables.RESULTS} and {appendix.PAGE}.")


if __name__ == "__main__":
    main()
