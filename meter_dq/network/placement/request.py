"""What is asked of a placement, and where meters may go."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

# Costs and tolerances are sums of floats, so a bound on one is widened by this factor.
ROUNDING = 1 + 1e-9


class Aim(StrEnum):
    FLOWS = "flows"  # every flow is known
    COMMERCIAL = "commercial"  # every commercial meter is checked
    LOCATE = "locate"  # every meter is checked, and no two can be confused within one interval


@dataclass(frozen=True)
class Request:
    aim: Aim
    survive_meter: bool = False  # the aim still holds when any one meter is lost
    survive_branch: bool = False  # and when all the meters of any one branch are
    budget: float | None = None

    @property
    def robust(self) -> bool:
        return self.survive_meter or self.survive_branch


@dataclass(frozen=True)
class Site:
    """A rule for one place. Blank `branch` and `meter`: for every place at the node that has no rule of its own."""

    node: str = ""
    branch: str = ""  # its end at `node`, or both ends if that is blank
    meter: str = ""  # beside this meter
    allowed: bool = True
    cost: float | None = None
    upgrade_cost: float | None = None


@dataclass(frozen=True)
class Terms:
    """The `[advice]` section, with the table of sites."""

    meter_cost: float = 1.0  # so that by default a cost is a count
    backup_cost: float | None = None  # None: as a meter
    upgrade_cost: float | None = None  # None: as a meter
    upgrade_limit_pct: float = 0.47  # class 0.2S throughout, with 0.25% lost in the wiring
    listed_sites_only: bool = False
    sites: tuple[Site, ...] = ()
    _rules: Mapping[tuple[str, str, str], Site] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        rules = {("", "", s.meter) if s.meter else (s.node, s.branch, ""): s for s in self.sites}
        object.__setattr__(self, "_rules", rules)

    def site(self, node: str, branch: str, meters: tuple[str, ...]) -> Site:
        """The narrowest rule for a place that has these meters."""
        keys = [*(("", "", meter) for meter in meters), (node, branch, ""), ("", branch, ""), (node, "", "")]
        return next((self._rules[key] for key in keys if key in self._rules), Site(allowed=not self.listed_sites_only))

    def cost_of_meter(self, site: Site, *, backup: bool) -> float:
        usual = self.backup_cost if backup and self.backup_cost is not None else self.meter_cost
        return usual if site.cost is None else site.cost

    def cost_of_upgrade(self, site: Site) -> float:
        return next(cost for cost in (site.upgrade_cost, self.upgrade_cost, self.meter_cost) if cost is not None)
