"""Networks written as a few lines of text, and random ones for property tests."""

import re
from dataclasses import replace

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from meter_dq.network.model import Branch, Meter, Network, Node

seeded = settings(max_examples=80, derandomize=True, deadline=None, database=None)


def sketch(nodes, branches="", meters="", **branch_fields):
    """`nodes`: "a b c*" (* is unmetered). `branches`: "L:a-b". `meters`: "F@a" (a feeder), "M@a/L" (on a branch),
    "B@a=F" (a backup), "O@a>" (direction out).
    """
    fields = {"r_ohm": 0.0, "no_load_kw": 0.0} | branch_fields
    parsed = [re.fullmatch(r"(\w+)@(\w+)(?:/(\w+))?(?:=(\w+))?(>?)", each).groups("") for each in meters.split()]
    return Network(
        tuple(Node(name.rstrip("*"), 110, unmetered=name.endswith("*")) for name in nodes.split()),
        tuple(Branch(*re.split("[:-]", each), **fields) for each in branches.split()),
        tuple(Meter(name, node, branch, backup_of=main, inward=not out) for name, node, branch, main, out in parsed),
    )


def random_network(seed):
    """With islands, parallel branches, unmetered nodes and ends, backups, and meters facing either way."""
    rng = np.random.default_rng(seed)
    nodes = tuple(Node(f"n{i}", 110, unmetered=rng.random() < 0.1) for i in range(rng.integers(2, 12)))
    ends = [rng.choice(len(nodes), 2, replace=False) for _ in range(rng.integers(0, 2 * len(nodes)))]
    branches = tuple(
        Branch(f"b{i}", nodes[a].id, nodes[b].id, r_ohm=1.0, no_load_kw=0.0) for i, (a, b) in enumerate(ends)
    )
    metered = rng.choice([0.3, 0.7, 1.0])
    sites = [(end, b.id) for b in branches for end in (b.from_node, b.to_node) if rng.random() < metered]
    sites += [(node.id, "") for node in nodes for _ in range(rng.integers(0, 3))] or [("n0", "")]
    meters = [Meter(f"m{i}", *site, inward=rng.random() < 0.5) for i, site in enumerate(sites)]
    for main in [meter for meter in meters if rng.random() < 0.15]:
        meters.append(replace(main, id=f"{main.id}b", backup_of=main.id, inward=rng.random() < 0.5))
    return Network(nodes, branches, tuple(meters[i] for i in rng.permutation(len(meters))))


seeds = st.integers(0, 10**6)
networks = seeds.map(random_network)
