"""Writes a simulated case as a project folder."""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.speed import readings
from benchmarks.speed.cases import CASES, FAULT_SHARE, write_case


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.speed write", description=__doc__)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("out", type=Path, help="a new folder")
    parser.add_argument("--format", choices=readings.WRITERS, default="parquet")
    parser.add_argument("--months", type=int)
    parser.add_argument("--size", type=int, help="substations to a region; of a hard shape, consumers, buses or nodes")
    parser.add_argument("--fault-share", type=float, default=FAULT_SHARE, help="of the meters, in each month")
    options = parser.parse_args(words)
    if options.out.exists():
        parser.error(f"{options.out} exists; name a new folder.")
    recipe = CASES[options.case]
    recipe = replace(recipe, size=options.size or recipe.size, months=options.months or recipe.months)
    with TemporaryDirectory() as scratch:
        write_case(recipe, Path(scratch), options.fault_share)
        readings.convert(Path(scratch), options.out, options.format)
