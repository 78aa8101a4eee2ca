"""How often each method says `ok`, and how often it is then right, on freshly drawn problems with exact answers.

    python benchmarks/calibration.py subset monte-carlo --draws 340 --log runs.jsonl
    python benchmarks/calibration.py --log runs.jsonl        # only print the tables

With a log, the same command goes on where it stopped. The methods call the models in this process.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import dataclasses
import importlib
import json
import multiprocessing
import secrets
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from calibration_rows import Run

ROW_MODULES = [
    "calibration_rows",
    "calibration_fragility",
    "calibration_bus",
]
"""The files beside this one whose `ROWS` name the methods that can be run."""

ROWS = {name: row for module in ROW_MODULES for name, row in importlib.import_module(module).ROWS.items()}

Job = tuple[str, int]
"""A method's name and a seed."""

COLUMNS = ["runs", "`ok`", "`ok` that cover", "`ok` out by 2", "out by 2 and not covered", "median trials"]
LEGEND = (
    'The last three shares are of the `ok` runs. "Out by 2" counts every estimate under half or over twice the truth, '
    "even a zero, and even where the interval is wide enough to cover it."
)


def run_job(job: Job) -> tuple[Job, Run | None]:
    method, seed = job
    try:
        return job, ROWS[method](seed)
    except Exception as error:
        error.add_note(f"This was {method} on the draw {seed}.")
        raise


def run_jobs(jobs: Sequence[Job], processes: int) -> Iterator[tuple[Job, Run | None]]:
    if processes == 1:
        yield from map(run_job, jobs)
        return
    with multiprocessing.Pool(processes) as pool:
        yield from pool.imap_unordered(run_job, jobs)


def read_log(log: Path | None) -> dict[Job, Run]:
    if log is None or not log.exists():
        return {}
    runs = {}
    for line in log.read_text().splitlines():
        fields = json.loads(line)
        job = (fields.pop("method"), fields.pop("seed"))
        runs[job] = Run(**fields)
    return runs


def append_to_log(log: Path, job: Job, run: Run) -> None:
    method, seed = job
    with log.open("a") as file:
        print(json.dumps({"method": method, "seed": seed, **dataclasses.asdict(run)}), file=file)


def share(count: int, total: int) -> str:
    return f"{count / total:.1%} ({count})" if total else "-"


def cells(runs: Sequence[Run]) -> list[str]:
    ok_runs = [run for run in runs if run.status == "ok"]
    twice_wrong = [run for run in ok_runs if run.is_twice_wrong]
    return [
        str(len(runs)),
        share(len(ok_runs), len(runs)),
        share(sum(run.covers for run in ok_runs), len(ok_runs)),
        share(len(twice_wrong), len(ok_runs)),
        share(sum(not run.covers for run in twice_wrong), len(ok_runs)),
        f"{statistics.median(run.trials for run in runs):,.0f}",
    ]


def print_table(heading: str, groups: dict[str, list[Run]]) -> None:
    print(f"\n| {heading} | {' | '.join(COLUMNS)} |")
    print("|---" * (len(COLUMNS) + 1) + "|")
    for name, runs in sorted(groups.items()):
        print(f"| {name} | {' | '.join(cells(runs))} |")


def print_tables(runs: dict[Job, Run], *, by_family: bool) -> None:
    by_method = defaultdict(list)
    for (method, _), run in runs.items():
        by_method[method].append(run)
    print_table("method", by_method)
    print(f"\n{LEGEND}")
    if not by_family:
        return
    for method, method_runs in sorted(by_method.items()):
        families = defaultdict(list)
        for run in method_runs:
            families[run.family].append(run)
        print_table(f"{method}, by family", families)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("methods", nargs="*", help=f"any of: {', '.join(ROWS)}")
    parser.add_argument("--draws", type=int, default=340, help="for each method")
    parser.add_argument("--first-seed", type=int, help="by default that of the log, or else a fresh one")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--log", type=Path, help="a JSON-lines file, to which each run is appended")
    parser.add_argument("--brief", action="store_true", help="leave out the tables by family")
    options = parser.parse_args()
    for method in options.methods:
        if method not in ROWS:
            parser.error(f"there is no method {method}. Choose from {', '.join(ROWS)}.")
    if not options.methods and not options.log:
        parser.error("name a method to run, or a log to summarise.")
    return options


def main() -> None:
    options = parse_options()
    runs = read_log(options.log)
    first_seed = options.first_seed
    if first_seed is None:
        first_seed = min((seed for _, seed in runs), default=secrets.randbelow(10**9))
    print(f"The first seed is {first_seed}.", flush=True)

    seeds = range(first_seed, first_seed + options.draws)
    jobs = [(method, seed) for method in options.methods for seed in seeds if (method, seed) not in runs]
    for job, run in run_jobs(jobs, options.processes):
        if run is None:
            continue
        runs[job] = run
        if options.log:
            append_to_log(options.log, job, run)
    print_tables(runs, by_family=not options.brief)


if __name__ == "__main__":
    main()
