"""Halves and doubles each tuned number of the diagnosis in turn, and prints what that changes.

python -m benchmarks.accuracy.sensitivity [NAME ...] [--projects PROJECT ...] [--jobs 2] [--lines 6]
"""

import argparse
import importlib
import os
import pkgutil
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FrameType, ModuleType

from benchmarks.accuracy.comparison import Changes, Snapshot, figure_changes
from benchmarks.accuracy.figures import table
from benchmarks.accuracy.sensitivity_cases import folder_trial, simulated_trials
from benchmarks.accuracy.workers import worker_pool
from meter_dq import cores
from meter_dq.problems import InputError
from meter_dq.progress import progress

PACKAGE = "meter_dq.diagnosis"
# Facts of nature, of storage and of memory use, which nobody has tuned.
FIXED = {"BATCH_ROWS", "FORMAT", "HEALTHY_LOG_SQUARE", "KEPT_MODELS", "LEAST_VT_KV", "YEAR_HOURS"}
FACTORS = (0.5, 2.0)
# A changed number can keep a search from ending. A case is stopped after this many times its usual time.
PATIENCE = 20
LEAST_PATIENCE_S = 30


@dataclass
class Baseline:
    """One case, with the numbers as they are."""

    name: str
    run: Callable[[], Snapshot]
    snapshot: Snapshot
    numbers_read: set[str]
    seconds: float


@dataclass
class Effect:
    """What one value of one number changes, over all the cases."""

    value: float
    changes: Changes = field(default_factory=Changes)
    figures: list[str] = field(default_factory=list)

    def summary(self) -> str:
        return f"{self.value:.4g}: {'; '.join([*self.changes.summary(), *self.figures]) or 'nothing'}"


# Forked workers inherit these, so the cases are built once and never copied.
_baselines: list[Baseline] = []


def diagnosis_modules() -> list[ModuleType]:
    found = pkgutil.walk_packages(importlib.import_module(PACKAGE).__path__, f"{PACKAGE}.")
    return [importlib.import_module(each.name) for each in found]


def tuned_numbers(modules: list[ModuleType]) -> dict[str, float]:
    """The numbers that stand at the top of the modules, or that they import by name."""
    return {
        name: value
        for module in modules
        for name, value in vars(module).items()
        if name.isupper() and name not in FIXED and type(value) in (int, float)
    }


def scaled(value: float, factor: float) -> float:
    """A number between 0.5 and 1 is taken for a probability, and its odds are scaled. A count stays 1 or more."""
    if isinstance(value, int):
        return max(round(value * factor), 1) if value > 0 else round(value * factor)
    if 0.5 < value < 1:
        odds = factor * value / (1 - value)
        return odds / (1 + odds)
    return value * factor


@contextmanager
def _noting_reads() -> Iterator[set[str]]:
    """The names in the functions that run. A case that never comes near a number is not run again for it."""
    called: set[CodeType] = set()
    names: set[str] = set()

    def note(frame: FrameType, *_: object) -> None:
        called.add(frame.f_code)

    tracer = sys.gettrace()
    sys.settrace(note)
    try:
        yield names
    finally:
        sys.settrace(tracer)
        names.update(name for code in called for name in code.co_names)


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """The limit is on processor time, so a busy machine does not trip it."""

    def stop(*_: object) -> None:
        raise TimeoutError(f"stopped after {seconds:.0f} s")

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _baseline(name: str, run: Callable[[], Snapshot]) -> Baseline:
    started = time.process_time()
    with _noting_reads() as numbers_read:
        snapshot = run()
    return Baseline(name, run, snapshot, numbers_read, time.process_time() - started)


def _effect(module_names: list[str], name: str, value: float, thorough: bool) -> Effect:
    """Unless it is to be `thorough`, it stops at the first case in which the number matters."""
    holders = [sys.modules[each] for each in module_names if hasattr(sys.modules[each], name)]
    original = getattr(holders[0], name)
    effect = Effect(value)
    snapshots = []
    for module in holders:
        setattr(module, name, value)
    for baseline in _baselines:
        snapshot = baseline.snapshot
        if name in baseline.numbers_read and value != original and (thorough or not effect.changes.decisive()):
            try:
                with _time_limit(max(PATIENCE * baseline.seconds, LEAST_PATIENCE_S)):
                    snapshot = baseline.run()
            except Exception as error:  # A value that breaks the analysis is a result, and the run goes on.
                effect.changes.add("cases failed", f"{baseline.name}: {type(error).__name__}: {error}")
            effect.changes.compare(baseline.name, baseline.snapshot, snapshot)
        snapshots.append(snapshot)
    for module in holders:
        setattr(module, name, original)
    effect.figures = figure_changes([baseline.snapshot for baseline in _baselines], snapshots)
    return effect


def effects(
    modules: list[ModuleType], names: list[str], trials: dict[str, Callable[[], Snapshot]], jobs: int, thorough: bool
) -> Iterator[tuple[str, int, list[Effect]]]:
    """For each number: its name, how many cases read it, and the effects of its half and its double."""
    _baselines[:] = [_baseline(name, run) for name, run in progress(trials.items(), "Cases")]
    numbers = tuned_numbers(modules)
    module_names = [module.__name__ for module in modules]
    with worker_pool(jobs, "fork") as pool:
        running = {
            name: [pool.submit(_effect, module_names, name, scaled(numbers[name], by), thorough) for by in FACTORS]
            for name in names
        }
        for name, futures in progress(running.items(), "Numbers"):
            readers = sum(name in baseline.numbers_read for baseline in _baselines)
            yield name, readers, [future.result() for future in futures]


def mark(value: float, readers: int, both: list[Effect]) -> str:
    if not readers:
        return "NEVER READ"
    if all(effect.value == value for effect in both):
        return "CANNOT BE SCALED"
    if any(effect.changes.decisive() for effect in both):
        return "matters"
    return "details only" if any(effect.changes.summary() or effect.figures for effect in both) else "NO DIFFERENCE"


def report(
    modules: list[ModuleType], names: list[str], trials: dict[str, Callable[[], Snapshot]], jobs: int, lines: int
) -> None:
    """Prints each number's changes as they come, and the table of all numbers at the end.

    Numbers that are named are tried on every case. With no names, each number is tried until it is seen to matter.
    """
    rows = []
    numbers = tuned_numbers(modules)
    for name, readers, both in effects(modules, names or list(numbers), trials, jobs, thorough=bool(names)):
        value = numbers[name]
        print(f"{name}: {mark(value, readers, both)}", flush=True)
        for effect in both:
            if details := effect.changes.details():
                more = [f"and {len(details) - lines} more"] if len(details) > lines else []
                print(f"{name} = {effect.value:.4g}, from {value:.4g}", *details[:lines], *more, sep="\n  ", flush=True)
        summaries = [effect.summary() for effect in both]
        rows.append([f"`{name}`", f"{value:.4g}", mark(value, readers, both), str(readers), *summaries])
    print("\n" + table(["number", "value", "verdict", "cases that read it", "halved", "doubled"], rows))


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: every number in {PACKAGE}")
    parser.add_argument("--projects", nargs="+", type=Path, default=[], help="whose findings are compared too")
    parser.add_argument("--only-projects", action="store_true", help="leave the simulated cases out")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--lines", type=int, default=6, help="of changes, for each value")
    arguments = parser.parse_args(words)
    modules = diagnosis_modules()
    numbers = tuned_numbers(modules)
    if unknown := [name for name in arguments.names if name not in numbers]:
        parser.error(f"{PACKAGE} has no number named {', '.join(unknown)}")
    if arguments.jobs < 1 or (arguments.only_projects and not arguments.projects):
        parser.error("--jobs must be 1 or more, and --only-projects needs --projects")
    # What a forked part of an analysis reads would go unnoticed.
    os.environ[cores.VARIABLE] = "1"
    try:
        trials = {} if arguments.only_projects else simulated_trials()
        trials |= {str(folder): folder_trial(folder) for folder in arguments.projects}
        report(modules, arguments.names, trials, arguments.jobs, arguments.lines)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
