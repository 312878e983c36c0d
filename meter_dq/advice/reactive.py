"""What reactive power costs, who draws too much of it, and where compensating it would pay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from meter_dq.advice.capacitors import YEAR_HOURS, best_banks
from meter_dq.advice.limits import Draws, Points, ReactiveTerms, delivery_points
from meter_dq.advice.response import Loading, Response
from meter_dq.arrays import Floats
from meter_dq.network.model import Network
from meter_dq.results.model import AnyResults, Conclusions, Results
from meter_dq.results.reducing import added, by_rows, known_sums

CAPACITORS = ("node", "kv", "kvar", "saved_kwh_per_year", "investment", "net_saving_per_year", "payback_years")


@dataclass(frozen=True)
class ReactiveAdvice:
    """Money is NaN without a price."""

    delivery_points: pd.DataFrame
    losses: pd.DataFrame  # by branch, the largest first: load_loss_kwh, reactive_loss_kwh, cost
    load_loss_kwh: float  # of the whole network
    capacitors: pd.DataFrame
    capacitors_priced: bool  # if not, none was considered
    cost_without_per_year: float  # of the technical losses, with no new bank
    best_node: str  # where a first kvar saves most; blank if it saves nothing anywhere
    break_even_per_kvar: float  # the installed cost below which it pays there

    @property
    def cost_with_per_year(self) -> float:
        """Of the losses and the banks together."""
        return self.cost_without_per_year - float(self.capacitors["net_saving_per_year"].sum())


@dataclass(frozen=True)
class Extract:
    """What the advice needs of one piece of a period."""

    draws: Draws
    loading: Loading
    no_load_loss_kwh: float
    reactive_loss_kwh: Floats  # [branch]: the part of its load loss that reactive flow causes


class ReactiveAdviser:
    """Takes an extract of each piece of a period, and then advises from them all."""

    def __init__(self, results: Conclusions) -> None:
        self._network, self._settings = results.network, results.settings
        self._terms = ReactiveTerms(**results.settings.reactive)
        self._points = Points.of(results.network, self._terms)

    def extract(self, piece: Results) -> Extract | None:
        """None without reactive readings."""
        if piece.reactive is None:
            return None
        active, reactive = piece.branch_series, piece.reactive.branch_series

        def due_to_reactive(rows: slice) -> list[Floats]:
            active_square, reactive_square = active.flow_kwh[rows] ** 2, reactive.flow_kwh[rows] ** 2
            whole = np.maximum(active_square + reactive_square, 1e-30)
            return [known_sums(active.load_loss_kwh[rows] * reactive_square / whole)]

        return Extract(
            Draws.of(self._points, piece.meter_series, piece.reactive.meter_series),
            Loading.of(piece.timeline.hours, active, reactive),
            float(known_sums(active.no_load_loss_kwh).sum()),
            *by_rows(due_to_reactive, *active.flow_kwh.shape),
        )

    def advise(self, extracts: Sequence[Extract | None]) -> ReactiveAdvice | None:
        if not (pieces := [extract for extract in extracts if extract]):
            return None
        network, settings, terms = self._network, self._settings, self._terms
        response = Response(network, [piece.loading for piece in pieces])
        price = np.nan if settings.price_per_kwh is None else settings.price_per_kwh
        net_kw = response.first_kvar_saves_kw() - terms.capacitor_loss_kw_per_mvar / 1000
        load_loss_kwh = added([piece.loading.load_loss_kwh for piece in pieces])
        loss_kwh = load_loss_kwh.sum() + sum(piece.no_load_loss_kwh for piece in pieces)
        return ReactiveAdvice(
            delivery_points(network, self._points, added([piece.draws for piece in pieces])),
            _losses(network, load_loss_kwh, added([piece.reactive_loss_kwh for piece in pieces]), price),
            float(load_loss_kwh.sum()),
            _capacitors(network, response, terms, settings.price_per_kwh),
            terms.capacitor_cost_per_kvar is not None and settings.price_per_kwh is not None,
            float(price * loss_kwh * YEAR_HOURS / max(response.hours.sum(), 1e-9)),
            network.nodes[net_kw.argmax()].id if net_kw.max() > 0 else "",
            float(max(net_kw.max(), 0) * price * YEAR_HOURS / (terms.capacitor_annual_pct / 100)),
        )


def advise_reactive(results: AnyResults) -> ReactiveAdvice | None:
    """None without reactive readings."""
    adviser = ReactiveAdviser(results)
    return adviser.advise(list(map(adviser.extract, results.pieces())))


def _losses(network: Network, load_loss_kwh: Floats, due: Floats, price: float) -> pd.DataFrame:
    branches = pd.Series(list(network.branch_index), dtype=str)
    columns = {"branch": branches, "load_loss_kwh": load_loss_kwh, "reactive_loss_kwh": due, "cost": due * price}
    table: pd.DataFrame = pd.DataFrame(columns)[due > 0]
    return table.sort_values("reactive_loss_kwh", ascending=False, ignore_index=True)


def _capacitors(network: Network, response: Response, terms: ReactiveTerms, price: float | None) -> pd.DataFrame:
    cost_per_kvar = terms.capacitor_cost_per_kvar
    if not price or cost_per_kvar is None:
        return pd.DataFrame(columns=list(CAPACITORS))
    banks = best_banks(response, terms, cost_per_kvar, price)
    nodes = [network.nodes[node] for node in banks.nodes]
    payback_years = banks.investment / np.where(banks.saved_kwh > 0, banks.saved_kwh * price, np.nan)
    figures = banks.kvar, banks.saved_kwh, banks.investment, banks.net_saving, payback_years
    return pd.DataFrame(dict(zip(CAPACITORS, ([n.id for n in nodes], [n.kv for n in nodes], *figures), strict=True)))
