"""The small, fixed set of cases on which each tuned number is tried."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from benchmarks.accuracy import field_score, trial
from benchmarks.accuracy.comparison import Snapshot
from benchmarks.accuracy.field_cases import SETTINGS, Setting, field_truth, plant_faults, sound_case
from benchmarks.accuracy.monthly_runs import MonthlyRuns, Source, joined
from benchmarks.accuracy.trial import Condition, month_case
from meter_dq.results.model import Kind
from meter_dq.simulation import Case, Fault, Metering, meshed_grid, plant, radial_grid, street_grid

Trial = Callable[[], Snapshot]


def simulated_trials() -> dict[str, Trial]:
    """Between them the cases hold every cause, habit and mishap that the simulator knows."""
    meshed = replace(SETTINGS["meshed"], grid=lambda seed: meshed_grid(6, seed=seed), faults=7)
    radial = replace(SETTINGS["radial"], grid=lambda seed: radial_grid(30, seed=seed), faults=6)
    radial = replace(radial, metering=replace(radial.metering, reactive=False))
    street = replace(SETTINGS["street"], grid=lambda seed: street_grid(30, seed=seed), faults=2)
    sampled = replace(SETTINGS["meshed, sampled power"], grid=lambda seed: meshed_grid(3, seed=seed), faults=1)
    harsh = Condition(Metering(heavy_tails=True, light_load_share=2.0, reactive=False), losses_known=False)
    daily = Condition(Metering(reactive=False), interval_minutes=1440)
    one_day = Condition(Metering(reactive=False), days=1)
    return {
        # With these seeds and numbers of faults, the first two cases share the list of causes between them.
        "meshed": _field_trial(meshed, seed=26, months=1),
        "radial": _field_trial(radial, seed=25, months=2),
        "street": _field_trial(street, seed=21, months=1),
        "sampled": _field_trial(sampled, seed=26, months=1),
        "harsh": _month_trial(month_case(meshed_grid(5, seed=21), harsh, 21, faulty=True)),
        "wrong tables": _month_trial(_wrong_tables(seed=22)),
        "daily": _month_trial(month_case(meshed_grid(5, seed=23), daily, 23, faulty=True)),
        "one day": _month_trial(month_case(meshed_grid(5, seed=24), one_day, 24, faulty=True)),
    }


def folder_trial(folder: Path) -> Trial:
    source = Source.of_folder(folder)

    def run() -> Snapshot:
        runs = MonthlyRuns(source).up_to()
        return Snapshot.of(joined(runs), runs)

    return run


def _field_trial(setting: Setting, seed: int, months: int) -> Trial:
    case = sound_case(field_truth(setting, seed, months), setting, seed)
    causes = plant_faults(case, setting, seed)
    source = Source.of_case(case)

    def run() -> Snapshot:
        runs = MonthlyRuns(source).up_to()
        return Snapshot.of(joined(runs), runs, field=field_score.tally(case, causes, runs, setting.plain_strength))

    return run


def _month_trial(case: Case) -> Trial:
    source = Source.of_case(case)

    def run() -> Snapshot:
        results = source.analyse(case.timeline.first_day, case.timeline.last_day)
        return Snapshot.of(results, [results], month=trial.tally(case, results))

    return run


def _wrong_tables(seed: int) -> Case:
    """Branch parameters far off, a feeder listed at the wrong bus, a substation's clock, and a missing feeder."""
    grid = meshed_grid(5, seed=seed, catalogue_error_pct=30)
    case = month_case(grid, Condition(Metering(reactive=False), days=14), seed, faulty=False)
    by_size = sorted((load for load in grid.loads if "-10-" in load.node), key=lambda load: -load.peak_kw)
    moved = by_size[0]
    others = [load for load in by_size if load.node != moved.node]
    missing = next(load for load in others if load.node != others[0].node)
    plant(case, Fault(Kind.TOPOLOGY, moved.id, node=others[0].node))
    plant(case, Fault(Kind.CLOCK_SHIFT, substation=grid.network.nodes[-1].substation, start=200, stop=280))
    plant(case, Fault(Kind.UNMETERED_LOAD, missing.id))
    return case
