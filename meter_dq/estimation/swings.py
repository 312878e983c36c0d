"""The variance of each branch's flow within long intervals, from the meters' load shapes."""

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.estimation.flows import FlowSolver
from meter_dq.estimation.least_squares import Estimator, Observations
from meter_dq.losses.shapes import Bound, Components
from meter_dq.network.graph import FlowGraph

# The doubt of a swing, as a share of the meter's energy. A branch or a supply carries the sum of the loads behind it,
# so its borrowed shape gives way to theirs.
OWN_DOUBT = 0.01
FEEDER_DOUBT = 0.1
TRANSIT_DOUBT = 10.0
# A feeder that brings in at least this share of all the energy that comes in is a supply.
SUPPLY_SHARE = 0.05


def flow_variance(
    graph: FlowGraph, estimator: Estimator, solver: FlowSolver, components: Components, energy: Floats, bound: Bound
) -> Floats:
    """[branch, interval], in the units of `energy` squared."""
    meters, zones = graph.network.meters, graph.zones
    feeder = np.array([not meter.branch for meter in meters])
    inflow = np.maximum(energy.sum(axis=1) * [1 if meter.inward else -1 for meter in meters], 0) * feeder
    backup = np.array([bool(meter.backup_of) for meter in meters])
    transit = ~feeder | backup | (inflow > SUPPLY_SHARE * inflow.sum())
    doubt = np.select([components.own, transit], [OWN_DOUBT, TRANSIT_DOUBT], FEEDER_DOUBT)
    variance = (doubt[:, None] * energy) ** 2 + 1e-6
    no_loss = np.zeros((zones.count, energy.shape[1]))
    total = np.zeros((len(graph.network.branches), energy.shape[1]))
    for swing in components.swings(bound).T:
        # The losses swing too, so that given shapes at both ends of a branch need not agree exactly.
        given = Observations(swing[:, None] * energy, variance, no_loss, zones.borders @ (OWN_DOUBT * energy) ** 2)
        total += solver.branch_flows(estimator.reconcile(given).flows)(0 * total) ** 2
    return total
