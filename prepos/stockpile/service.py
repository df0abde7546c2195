"""Who is served under a plan, and how soon."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from prepos.core.arguments import require_choice
from prepos.core.case import Case
from prepos.core.inputs import checked
from prepos.core.plan import Plan
from prepos.core.scenarios import Scenarios
from prepos.stockpile.deliveries import deliveries
from prepos.stockpile.flows import RELATIVE_ERROR, Setting, ratio, require_hours

MEANS = ("distance", "hours")  # the measures that have no value if nothing is delivered
SAME_TOTAL = 1e-4  # two plans hold as much as each other within this share, for rounding

Ratio = tuple[np.ndarray, np.ndarray]  # a numerator and a denominator


def service(
    case: Case,
    plan: Plan,
    seasons: Scenarios,
    *,
    within: float | Iterable[float] = (),
    by: str = "item",
    weights: Mapping[str, float] | None = None,
    sharing: str = "nearest",
    deadline: float | None = None,
) -> pd.DataFrame:
    """How much of the need ``plan`` meets, and how soon.

    In each season the response serves the most, then takes the least time in all, and then covers
    the least distance. It uses the stock that survives and whatever is on sale, and ignores any
    prices. So it may serve more than the cheapest response, which ``simulate`` and ``shortages``
    describe.

    Args:
        within: Hours. Each adds a column, such as ``within 12 h``, with the share of expected need
            that this same response delivers by then. Unlike ``deadline``, it changes no delivery.
        by: ``"item"``, or ``"place"`` for a row per ``node`` and ``item`` with any expected need.
        weights: What one unit of each item counts for, where items compete for a limited road.
            By default it is one over the item's expected need, so that 1% of any item counts alike,
            whatever its unit.
        sharing: Who goes without when stock is short. With ``"nearest"``, the places that are
            slowest to reach. With ``"even"``, the most is still served, but the worst-served place
            gets as large a share of its need as it can, and only then does time count. Where every
            depot reaches every place, that is pro rata. Only the worst share counts, so in a season
            that cuts a place off altogether, the rest are served as with ``"nearest"``.
        deadline: Hours. A delivery that would take longer is not made, so ``served`` is the most
            that can arrive in time. A place that nothing reaches in time is cut off.

    Returns:
        The columns ``served`` (expected need met over expected need, or 1 if there is none),
        ``fully_served`` (the chance that all of a season's need is met), ``distance`` and, if the
        case has them, ``hours`` (both means over the units delivered), and ``need`` (the expected
        need). By item, a season with no need counts as fully served. By place, only the seasons in
        which that place needs the item count at all.
    """
    stock, seasons = checked(case, plan, seasons)
    require_choice("by", by, "item", "place")
    within = checked_within(case, within)
    response = Response(case, stock, seasons, weights=weights, sharing=sharing, deadline=deadline)
    return response.service(by, within)


def shipments(
    case: Case,
    plan: Plan,
    seasons: Scenarios,
    *,
    weights: Mapping[str, float] | None = None,
    sharing: str = "nearest",
    deadline: float | None = None,
) -> pd.DataFrame:
    """Every delivery in the response that ``service`` describes, for the same arguments.

    Returns:
        The columns ``scenario``, ``item``, ``source``, ``destination``, ``quantity``, ``distance``
        and, if the case has them, ``hours``. The source is where the goods were stored or bought,
        and may be the destination itself. Where roads are limited, goods may take several routes
        between two places, and each has a row.
    """
    stock, seasons = checked(case, plan, seasons)
    response = Response(case, stock, seasons, weights=weights, sharing=sharing, deadline=deadline)
    return response.shipments()


def checked_within(case: Case, within: float | Iterable[float]) -> list[float]:
    many = isinstance(within, Iterable) and not isinstance(within, str)
    limits: list = list(within) if many else [within]  # type: ignore[arg-type]
    for hours in limits:
        if isinstance(hours, bool) or not isinstance(hours, Real) or not float(hours) >= 0:
            raise ValueError(f"within must hold numbers of hours from 0 up, not {hours!r}")
        require_hours(case, "within")
    return [float(hours) for hours in limits]


def time_name(case: Case) -> str:
    """What measures time in this case."""
    return "distance" if case.hours is None else "hours"


class Response:
    """The deliveries from one stock, and the tables made from them. Options are ``Setting``'s."""

    def __init__(self, case: Case, stock: np.ndarray, seasons: Scenarios, **options: Any) -> None:
        self.case, self.stock, self.seasons = case, stock, seasons
        self.setting = Setting(case, seasons, stock.sum(axis=1) > 0, stock.sum(axis=0), **options)
        self.legs, self.quantity = deliveries(self.setting, stock)

    def shipments(self) -> pd.DataFrame:
        case, legs = self.case, self.legs
        columns = {
            "scenario": self.seasons.labels[legs.season],
            "item": case.items[legs.item],
            "source": case.nodes[legs.tail],
            "destination": case.nodes[legs.head],
            "quantity": self.quantity,
            "distance": legs.distance,
        }
        return pd.DataFrame(columns if case.hours is None else columns | {"hours": legs.time})

    @cached_property
    def shortage(self) -> np.ndarray:
        """Shape (season, node, item): the need that is not met."""
        demand, legs = self.seasons.demand, self.legs
        short = demand.copy()
        np.subtract.at(short, (legs.season, legs.head, legs.item), self.quantity)
        return np.where(short > RELATIVE_ERROR * demand, short, 0.0)

    def totals(self, per_unit: np.ndarray | float, by: str) -> np.ndarray:
        """A sum over the units delivered: (season, item), or else expected by (node, item)."""
        legs, (seasons, nodes, items) = self.legs, self.seasons.demand.shape
        amounts = self.quantity * per_unit
        if by == "place":
            amounts = amounts * self.seasons.probability[legs.season]
        row, rows = (legs.head, nodes) if by == "place" else (legs.season, seasons)
        total = np.zeros((rows, items))
        np.add.at(total, (row, legs.item), amounts)
        return total

    def ratios(self, by: str, within: Iterable[float] = ()) -> dict[str, Ratio]:
        """Each column of ``service`` as a ratio of two arrays that are shaped like ``totals``."""
        legs, demand = self.legs, self.seasons.demand
        if by == "place":
            by_season = demand, demand > 0, (demand > 0) & (self.shortage == 0)
            need, counted, met = (np.tensordot(self.seasons.probability, x, 1) for x in by_season)
        else:
            need, met = demand.sum(axis=1), self.shortage.sum(axis=1) == 0
            counted = np.ones(need.shape)
        delivered = self.totals(1.0, by)
        ratios = {
            "served": (np.minimum(delivered, need), need),
            "fully_served": (met, counted),
            "distance": (self.totals(legs.distance, by), delivered),
        }
        if self.case.hours is not None:
            ratios["hours"] = self.totals(legs.time, by), delivered
        for hours in within:
            in_time = self.totals(legs.time <= hours * (1 + RELATIVE_ERROR), by)
            ratios[f"within {hours:g} h"] = np.minimum(in_time, need), need
        return ratios | {"need": (need, np.ones(need.shape))}

    def service(self, by: str = "item", within: Iterable[float] = ()) -> pd.DataFrame:
        case, chance, columns = self.case, self.seasons.probability, {}
        for name, sides in self.ratios(by, within).items():
            above, below = (chance @ side if by == "item" else side.ravel() for side in sides)
            columns[name] = ratio(above, below, np.nan if name in MEANS else 1.0)
        if by == "item":
            return pd.DataFrame(columns, case.items.rename("item"))
        places = pd.MultiIndex.from_product([case.nodes, case.items], names=["node", "item"])
        return pd.DataFrame(columns, places)[columns["need"] > 0]

    def balance(self, other: "Response") -> np.ndarray:
        """By item, the expected unit-time of this response over that of the other. It is NaN
        where they have different amounts of stock to deliver."""
        own, theirs = (each.totals(each.legs.time, "place").sum(axis=0) for each in (self, other))
        comparable = np.isclose(self.stock.sum(axis=0), other.stock.sum(axis=0), SAME_TOTAL, 0)
        return np.where(comparable, ratio(own, theirs, np.where(own > 0, np.inf, 1.0)), np.nan)
