"""pandapower's lines, transformers and impedances as branches. Tap changers are taken to be neutral."""

from dataclasses import replace
from math import pi, sqrt

from meter_dq.importing.pandapower_file import Element
from meter_dq.losses.nameplate import line_parameters, transformer_parameters
from meter_dq.network.model import Branch, BranchKind, Node

WINDINGS = ("hv", "mv", "lv")
MOST_PARALLEL = 50


def line(element: Element, start: Node, end: Node, hertz: float) -> list[Branch]:
    km, circuits = element.number("length_km"), _parallel(element)
    charging_us = 2 * pi * hertz * element.number("c_nf_per_km", 0) / 1000
    per_km = element.number("r_ohm_per_km"), element.number("x_ohm_per_km"), charging_us
    parameters = line_parameters(start.kv, km, *per_km, circuits)._replace(
        no_load_kw=element.number("g_us_per_km", 0) * km * circuits * start.kv**2 / 1000
    )
    kind = BranchKind.CABLE if element.text("type") == "cs" else BranchKind.LINE
    length_km = km if km >= 1e-4 else None
    return [Branch(element.id, start.id, end.id, kind, *parameters, length_km=length_km, circuits=circuits)]


def transformer(element: Element, start: Node, end: Node) -> list[Branch]:
    """Parallel units become a branch each, since each has meters of its own."""
    kva = 1000 * element.number("sn_mva", positive=True)
    parameters = transformer_parameters(
        start.kv,
        kva,
        element.number("vn_hv_kv", positive=True),
        kva * element.number("vkr_percent") / 100,
        element.number("vk_percent"),
        element.number("pfe_kw", 0),
        element.number("i0_percent", 0),
    )
    unit, count = Branch(element.id, start.id, end.id, BranchKind.TRANSFORMER, *parameters), _parallel(element)
    return [unit] if count == 1 else [replace(unit, id=f"{unit.id}/{i + 1}") for i in range(count)]


def three_windings(element: Element, star: Node, ends: dict[str, Node]) -> list[Branch]:
    """A branch for each connected winding, all at the high voltage. The first carries the no-load loss.

    The short-circuit voltages are those of the pairs hv-mv, mv-lv and lv-hv, each at the lesser rating of its pair.
    """
    kva = [1000 * element.number(f"sn_{winding}_mva", positive=True) for winding in WINDINGS]
    rated_kv = element.number("vn_hv_kv", positive=True)
    pairs = []
    for i, winding in enumerate(WINDINGS):
        real, whole = element.number(f"vkr_{winding}_percent"), element.number(f"vk_{winding}_percent")
        pairs.append(complex(real, sqrt(max(whole**2 - real**2, 0))) * 10 * rated_kv**2 / min(kva[i], kva[(i + 1) % 3]))
    idle = transformer_parameters(
        star.kv, kva[0], rated_kv, None, None, element.number("pfe_kw", 0), element.number("i0_percent", 0)
    )
    branches: list[Branch] = []
    for i, winding in enumerate(WINDINGS):
        if winding in ends:
            ohm = (pairs[i] + pairs[i - 1] - pairs[i - 2]) / 2
            nodes = (ends[winding].id, star.id) if winding == "hv" else (star.id, ends[winding].id)
            no_load = (0.0, 0.0) if branches else idle[2:]
            branches.append(
                Branch(f"{element.id}/{winding}", *nodes, BranchKind.TRANSFORMER, ohm.real, ohm.imag, *no_load)
            )
    return branches


def impedance(element: Element, start: Node, end: Node) -> list[Branch]:
    base_ohm = start.kv**2 / element.number("sn_mva", positive=True)
    kind = BranchKind.LINE if start.kv == end.kv else BranchKind.TRANSFORMER
    r_ohm, x_ohm = base_ohm * element.number("rft_pu"), base_ohm * element.number("xft_pu")
    return [Branch(element.id, start.id, end.id, kind, r_ohm, x_ohm)]


def _parallel(element: Element) -> int:
    count = element.number("parallel", 1)
    if not 1 <= count <= MOST_PARALLEL:
        raise element.mistake(f"has {count:g} in parallel")
    return int(count)
