"""The columns of the tables in `Results`, with their types.

"list" is a tuple of strings (of integers for `signs`), "stamp" has the project's time zone, "day" is a `date`, and
"json" is a dict of plain JSON values. A missing text is "", a missing number NaN, a missing stamp NaT.
"""

# In the column `checkable`: nothing kept the balances from checking the meter.
CHECKABLE = "yes"

# One row per meter, in the network's order.
METERS = {
    "meter": "text",
    "verdict": "text",  # Verdict
    "reason": "text",  # Reason
    "reason_kind": "text",  # the Kind of the finding behind the verdict, if any
    "rank": "integer",  # 1 is the first to visit; every meter has one
    "chance_out_of_class": "number",
    "at_stake_kwh": "number",  # expected error over 30 days
    "at_stake_cost": "number",
    "error_limit_pct": "number",
    "bias_pct": "number",  # at the period's end
    "bias_low_pct": "number",  # 95%
    "bias_high_pct": "number",
    "bias_pattern": "text",  # "", "constant", "step", "drift", "light_load" or "voltage_transformer"
    "bias_since": "stamp",  # when a step began
    "drift_pct_per_month": "number",
    "scatter_pct": "number",  # random error, one standard deviation
    "clock_offset_s": "number",  # how late the readings are stamped, by the balances; negative: early
    "correction_factor": "number",  # multiply readings by this
    "mean_residual_pct": "number",  # the simple figure: mean relative residual of the plain pass
    "detectable_bias_pct": "number",  # the smallest lasting bias that this period could have shown
    "detectable_pct": "number",  # the smallest error that one interval shows
    "blind_spot": "flag",
    "redundancy": "integer",  # independent ways to obtain the meter's flow from other meters
    "history_since": "stamp",  # the last replacement or verification, which starts a new bias history
    # The further grounds of the verdict, from which it is decided again for any other period.
    "checkable": "text",  # CHECKABLE, or the Reason why not
    "bias_chance": "number",  # of a lasting error beyond the class, whatever other findings say
    "last_flow_from": "stamp",  # its last six hours' worth of energy, in readings that are not bad, began here
    "tested_on": "stamp",  # the day of the latest recorded verification of this device
    "tested_error_pct": "number",  # the error that it measured
}

# One row per branch, in the network's order.
BRANCHES = {
    "branch": "text",
    "loss_source": "text",  # LossSource
    "loss_error_pct": "number",
    "flow_observable": "flag",
    "power_factor_assumed": "flag",
    # With daily or monthly intervals, the range of the load loss as ratios to the figure given; else NaN.
    "load_loss_low_ratio": "number",
    "load_loss_high_ratio": "number",
    # The 90% range of the loss, and that of the total of the network that was analysed, as ratios to the figure given.
    "loss_low_ratio": "number",
    "loss_high_ratio": "number",
    "total_low_ratio": "number",
    "total_high_ratio": "number",
    # For reactive energy, the reactance and the no-load kvar. NaN: cannot be determined. Intervals are 95%.
    "fit_status": "text",  # FitStatus
    "catalogue_ohm": "number",
    "fitted_ohm": "number",
    "fitted_low_ohm": "number",
    "fitted_high_ohm": "number",
    "catalogue_no_load_kw": "number",
    "fitted_no_load_kw": "number",
    "fitted_no_load_low_kw": "number",
    "fitted_no_load_high_kw": "number",
}

# These hold for the run that gave them, so each piece of a joined period keeps its own.
LOSS_RANGES = [f"{of}_{end}_ratio" for of in ("load_loss", "loss", "total") for end in ("low", "high")]

EQUATIONS = {
    "equation": "text",
    "nodes": "list",
    "branches": "list",
    "meters": "list",
    "signs": "list",  # per meter: +1 when its energy (in minus out) enters the zone, -1 when it leaves
    "tolerance_kwh": "number",  # the permissible imbalance of the period's totals
}

# Ordered by the size of `energy_kwh`, largest first. A finding's `id` and `status` are not stored with it, since a
# decision may come after the run: `life.with_life` adds them whenever findings are read from a warehouse.
FINDINGS = {
    "finding": "text",  # unique within the results; built from kind, suspects and start
    "kind": "text",  # Kind
    "meter": "text",  # only when the evidence singles one out
    "candidates": "list",  # otherwise the suspects, likeliest first
    "nodes": "list",
    "start": "stamp",
    "end": "stamp",  # exclusive
    "energy_kwh": "number",  # a meter's error (for a gap: minus its substitutes); else the zone's imbalance
    "cost": "number",  # of the size of that energy
    "confidence": "number",
    # Keys, each present where it applies:
    #   equations                        the control equations that show it
    #   intervals                        how many it affects
    #   violated_before, violated_after  how many of those break an equation as received, and once it is corrected
    #   episodes                         [start, end] pairs as ISO text, when recurrences were merged
    #   episode_kwh                      the energy of each of those episodes
    #   ongoing                          true when it lasts to the period's end
    #   runner_up                        {"kind", "meter", "probability"}: the next best explanation
    #   chances                          {meter: probability} for the candidates
    #   factor                           reading over truth (ratio, phase_loss)
    #   usual_ratio                      that factor as text, such as "1/2", when it is one that transformers give
    #   connection                       wiring: "element_a_lost", "element_c_lost", "current_a_reversed" or
    #                                    "current_c_reversed" (two elements); "one_of_three_reversed",
    #                                    "two_of_three_reversed", "phases_rotated_ahead" or "phases_rotated_behind"
    #   factor_when_wrong, days, hours   part_time: reading over truth; and when that holds. `hours` is [from, to) by
    #                                    the local clock and may pass midnight. `days` is "every_day" (those hours),
    #                                    "weekdays" (those hours, Monday to Friday), "whole_weekends_too" (those
    #                                    hours, and all of Saturday and Sunday) or "weekends" (with no `hours`)
    #   knee_kw, peak_error_pct          clipping: the load above which it under-reads, and its error at the peak
    #   pattern                          invented: "held", "spread" or "lumped"
    #   scatter_ratio                    noisy: the balances' scatter over the deviation that the classes allow
    #   pattern "monthly_balance"        the month's total is out of balance around meters that are read seldom
    #   since                            ISO text: when a fault began that was carried over from an earlier month
    #   shift_minutes                    how late the readings are stamped; negative: early (clock_shift)
    #   substation, vt                   the group whose meters, all in `candidates`, share the fault
    #   with_backups                     true when `candidates` are a meter and its backups, all wrong alike
    #   bias_pct, pattern                for a bias; `pattern` as in METERS
    #   pattern "loss_model"             for an imbalance that wrong branch parameters would explain
    #   observed                         [start, end] that the counts refer to, when the finding was cut to a period
    #   correction                       topology, with `meters`, `from_nodes` and `to_nodes`:
    #     "moved"      the feeder is listed at `from_nodes` and connected at one of `to_nodes` (none: unbalanced ones)
    #     "swapped"    the two meters stand in each other's places
    #     "bypass"     the first meter carries the second's flow
    #     "tie"        an unlisted connection joins one of `from_nodes` to one of `to_nodes`
    #   branches                         outage: those that were dead
    #   logged, notes                    outage: true when the log has it; and what the log notes
    #   contradicted_by                  outage: the meters that counted energy in the logged time
    #   sender_rejected                  gap: true when the sender gave substitutes and the balances reject them
    #   dismissed                        true when a user has rejected it; it then corrects nothing
    #   flags                            names of the single-series rules that the readings broke
    "evidence": "json",
}

# Each finding's energy by local day, so that it can be cut to a period.
FINDING_DAYS = {"finding": "text", "day": "day", "energy_kwh": "number"}
