"""What reactive power costs, who draws too much of it, and where compensating it would pay."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meter_dq.advice.capacitors import YEAR_HOURS, best_banks
from meter_dq.advice.limits import ReactiveTerms, delivery_points
from meter_dq.advice.response import Response
from meter_dq.results.model import Results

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


def advise_reactive(results: Results) -> ReactiveAdvice | None:
    """None without reactive readings."""
    if results.reactive is None:
        return None
    network, settings, series = results.network, results.settings, results.branch_series
    terms, response = ReactiveTerms(**settings.reactive), Response(results, results.reactive)
    price = np.nan if settings.price_per_kwh is None else settings.price_per_kwh
    net_kw = response.first_kvar_saves_kw() - terms.capacitor_loss_kw_per_mvar / 1000
    loss_kwh = np.nansum(series.load_loss_kwh) + np.nansum(series.no_load_loss_kwh)
    return ReactiveAdvice(
        delivery_points(results, results.reactive, terms),
        _losses(results, results.reactive, price),
        float(np.nansum(series.load_loss_kwh)),
        _capacitors(results, response, terms),
        terms.capacitor_cost_per_kvar is not None and settings.price_per_kwh is not None,
        float(price * loss_kwh * YEAR_HOURS / max(response.hours.sum(), 1e-9)),
        network.nodes[net_kw.argmax()].id if net_kw.max() > 0 else "",
        float(max(net_kw.max(), 0) * price * YEAR_HOURS / (terms.capacitor_annual_pct / 100)),
    )


def _losses(results: Results, reactive: Results, price: float) -> pd.DataFrame:
    load_loss = results.branch_series.load_loss_kwh
    active_square, reactive_square = results.branch_series.flow_kwh**2, reactive.branch_series.flow_kwh**2
    due = np.nansum(load_loss * reactive_square / np.maximum(active_square + reactive_square, 1e-30), axis=1)
    columns = {
        "branch": results.branches["branch"],
        "load_loss_kwh": np.nansum(load_loss, axis=1),
        "reactive_loss_kwh": due,
        "cost": due * price,
    }
    table: pd.DataFrame = pd.DataFrame(columns)[due > 0]
    return table.sort_values("reactive_loss_kwh", ascending=False, ignore_index=True)


def _capacitors(results: Results, response: Response, terms: ReactiveTerms) -> pd.DataFrame:
    price, cost_per_kvar = results.settings.price_per_kwh, terms.capacitor_cost_per_kvar
    if not price or cost_per_kvar is None:
        return pd.DataFrame(columns=list(CAPACITORS))
    banks = best_banks(response, terms, cost_per_kvar, price)
    nodes = [results.network.nodes[node] for node in banks.nodes]
    payback_years = banks.investment / np.where(banks.saved_kwh > 0, banks.saved_kwh * price, np.nan)
    figures = banks.kvar, banks.saved_kwh, banks.investment, banks.net_saving, payback_years
    return pd.DataFrame(dict(zip(CAPACITORS, ([n.id for n in nodes], [n.kv for n in nodes], *figures), strict=True)))
