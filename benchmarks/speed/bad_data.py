"""Times pandapower's `remove_bad_data`, hour by hour. Prints JSON.

python benchmarks/speed/bad_data.py MEASUREMENTS HOURS

Run it in an environment that has pandapower; it needs nothing of meter-dq. The network is the IEEE 118-bus case, with
voltage and active and reactive power measured at each bus, and both powers at one end of as many lines as make up the
count. Each hour is tried twice: with healthy measurements, and with one gross error among them.
"""

import json
import statistics
import sys
import time
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks
from pandapower.estimation import remove_bad_data

# At the default of 3, noise alone would cost it a removal or two, and so as many more estimations, in most hours.
THRESHOLD = 4.5
DEVIATION_SHARE, LEAST_DEVIATION_MW, VOLTAGE_DEVIATION_PU = 0.005, 0.05, 0.003
GROSS_ERROR_SHARE = 0.3


def metered_network(measurements: int, rng: np.random.Generator) -> pp.pandapowerNet:
    """Each measurement holds its true value."""
    net = pandapower.networks.case118()
    # The power flow counts a shunt in its bus's power and the estimator does not, which would look like bad data.
    net.shunt = net.shunt.iloc[:0]
    pp.runpp(net)

    def add_power(kind: str, element_type: str, value: float, element: int, side: str | None = None) -> None:
        deviation = max(DEVIATION_SHARE * abs(value), LEAST_DEVIATION_MW)
        pp.create_measurement(net, kind, element_type, value, deviation, element, side)

    for bus in net.res_bus.itertuples():
        pp.create_measurement(net, "v", "bus", bus.vm_pu, VOLTAGE_DEVIATION_PU, bus.Index)
        add_power("p", "bus", bus.p_mw, bus.Index)
        add_power("q", "bus", bus.q_mvar, bus.Index)
    lines = np.clip((measurements - len(net.measurement)) // 2, 1, len(net.line))
    for line in net.res_line.sample(lines, random_state=rng).itertuples():
        add_power("p", "line", line.p_from_mw, line.Index, "from")
        add_power("q", "line", line.q_from_mvar, line.Index, "from")
    return net


def time_hour(net: pp.pandapowerNet, faulty: bool, rng: np.random.Generator) -> tuple[float, bool]:
    """The seconds, and whether it removed just what was wrong."""
    true = net.measurement
    net.measurement = true.assign(value=rng.normal(true["value"], true["std_dev"]))
    flows = true.query("element_type == 'line' and measurement_type == 'p'")["value"].abs()
    wrong = [rng.choice(flows.index[flows >= flows.median()])] if faulty else []
    net.measurement.loc[wrong, "value"] *= 1 - GROSS_ERROR_SHARE
    start = time.perf_counter()
    passed = remove_bad_data(net, rn_max_threshold=THRESHOLD)
    seconds = time.perf_counter() - start
    removed = true.index.difference(net.measurement.index).tolist()
    net.measurement = true
    return seconds, passed and removed == wrong


def main(measurements: int, hours: int) -> None:
    warnings.simplefilter("ignore")  # pandas warns at every estimation, and printing that is no part of the work
    rng = np.random.default_rng(1)
    net = metered_network(measurements, rng)
    time_hour(net, True, rng)  # whatever is compiled or imported on first use
    figures = {"version": pp.__version__, "measurements": len(net.measurement)}
    for name, faulty in (("healthy", False), ("faulty", True)):
        # An hour in which it goes astray takes longer, and is not held against it.
        good = [seconds for seconds, right in (time_hour(net, faulty, rng) for _ in range(hours)) if right]
        if len(good) < hours / 2:
            sys.exit(f"pandapower was right in only {len(good)} of {hours} {name} hours.")
        figures[name] = statistics.median(good)
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
