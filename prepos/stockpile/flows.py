"""Every way in which goods can reach a need, as the columns of a linear program."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from prepos.core.arguments import require_choice, require_number
from prepos.core.case import Case
from prepos.core.errors import CaseError
from prepos.core.inputs import by_item
from prepos.core.scenarios import Scenarios
from prepos.network.graph import road_capacities
from prepos.network.travel import Ways, arc_times, quickest_ways
from prepos.solvers.highs import Basis
from prepos.solvers.program import Program, power_of_two
from prepos.stockpile.routes import routes_within

COLUMNS = 10_000  # in one LP, where its seasons could be solved apart
CACHED_CELLS = 20_000_000  # of ways between places, over all seasons
RELATIVE_ERROR = 1e-9  # allowed in comparing a need, a deadline or a capacity
NO_ROADS: frozenset[int] = frozenset()
SHARINGS = ("nearest", "even")


class Legs(NamedTuple):
    """Movements of one item in one season, with an entry each.

    A leg that ``delivers`` meets need at its head. Any other only carries goods along one arc.
    ``roads`` holds for each leg the set of limited arcs that it uses.
    """

    season: np.ndarray
    item: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    delivers: np.ndarray
    roads: np.ndarray
    time: np.ndarray
    distance: np.ndarray

    @classmethod
    def join(cls, parts: list["Legs"]) -> "Legs":
        empty = cls(*(np.zeros(0, kind) for kind in [int] * 4 + [bool, object, float, float]))
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))

    @classmethod
    def of(cls, *fields: Any) -> "Legs":
        """Legs from fields that broadcast together."""
        return cls(*np.broadcast_arrays(*fields))

    @classmethod
    def from_rows(cls, rows: Iterable[tuple]) -> "Legs":
        fields = [np.array(field) for field in zip(*rows, strict=True)]
        return cls.join([cls(*fields)] if fields else [])

    def take(self, rows: np.ndarray) -> "Legs":
        return Legs(*(values[rows] for values in self))


class Setting:
    """A case and its seasons, with at most ``total`` of each item, at the ``stocked`` nodes.

    ``unit`` is each item's working unit, and ``worth`` what one working unit counts for where items
    compete; ``importance`` is what its whole expected need counts for. ``capacity`` (season, arc)
    is infinite for a road that nothing could fill. ``by_arcs`` marks the seasons in which goods go
    arc by arc, and not straight from source to need.
    """

    def __init__(
        self,
        case: Case,
        seasons: Scenarios,
        stocked: np.ndarray,
        total: np.ndarray,
        weights: Mapping[str, float] | None = None,
        sharing: str = "nearest",
        deadline: float | None = None,
    ) -> None:
        self.deadline = np.inf
        if deadline is not None:
            require_number("deadline", deadline, 0)
            require_hours(case, "deadline")
            self.deadline = float(deadline) * (1 + RELATIVE_ERROR)
        require_choice("sharing", sharing, *SHARINGS)
        if not len(seasons):
            raise CaseError("scenarios: there is no season to serve")
        self.case, self.seasons, self.sharing = case, seasons, sharing
        self.options: dict = {"weights": weights, "sharing": sharing, "deadline": deadline}
        need = seasons.demand.sum(axis=1)
        self.expected_need = seasons.probability @ need
        typical = np.where(self.expected_need > 0, self.expected_need, need.max(axis=0))
        typical = np.where(typical > 0, typical, 1.0)
        self.unit = power_of_two(typical)
        per_unit = 1 / typical if weights is None else by_item(case, "weights", weights)
        self.worth = self.unit * per_unit
        self.importance = self.worth * typical / self.unit

        self.is_source = stocked | seasons.procurement.any(axis=(0, 2))
        capacity = road_capacities(case, seasons)
        goods = (total + seasons.procurement.sum(axis=1))[:, None]
        if case.direct:  # a trip carries only what its destination needs
            load = (np.minimum(seasons.demand, goods) @ case.weight)[:, case.head]
            load *= self.is_source[case.tail]
        else:
            load = np.minimum(need[:, None], goods) @ case.weight
        self.capacity = np.where((capacity < load) | (capacity == 0), capacity, np.inf)
        self.congested = ((capacity < load) & (capacity > 0)).any(axis=1)
        self.by_arcs = self.congested & (not case.direct and self.deadline == np.inf)
        self.bases: dict[tuple[int, ...], Basis] = {}  # for ``minimise_in_order``
        self._ways: dict[bytes, Ways] = {}
        self._to_needs: dict[int, Legs] = {}
        self._cached = 0  # entries in those two

    def legs(self, season: int, items: np.ndarray) -> Legs:
        """The ways in which these items can reach a need of the season, within the deadline."""
        needed = self.seasons.demand[season][:, items] > 0
        if self.by_arcs[season]:
            return self._arcs(season, items, needed)
        ways = self._to_needs.get(season) or self._ways_to_needs(season)
        way, which = np.nonzero(needed[ways.head])
        order = np.lexsort([ways.tail[way], which, ways.head[way]])
        return ways.take(way[order])._replace(item=items[which[order]])

    def parts(self) -> Iterator["Flows"]:
        """Programs that share nothing once the stock is fixed, and together cover every need."""
        items = np.arange(len(self.case.items))
        groups = [(items, self.congested), *((item, ~self.congested) for item in items[:, None])]
        for group, chosen in groups:
            batch: list[Legs] = []
            columns = 0
            seasons = np.flatnonzero(chosen & self.seasons.demand[:, :, group].any(axis=(1, 2)))
            for season in seasons.tolist():
                batch.append(self.legs(season, group))
                columns += len(batch[-1].item)
                if columns >= COLUMNS or (columns and season == seasons[-1]):
                    yield Flows(self, Legs.join(batch))
                    batch, columns = [], 0

    def _arcs(self, season: int, items: np.ndarray, needed: np.ndarray) -> Legs:
        node, which = np.nonzero(needed)
        handing_out = Legs.of(season, items[which], node, node, True, NO_ROADS, 0.0, 0.0)
        arc, which = np.nonzero(np.outer(self.capacity[season] > 0, needed.any(axis=0)))
        return Legs.join([handing_out, self._along(season, items[which], arc, delivers=False)])

    def _along(self, season: int, item: np.ndarray | int, arc: np.ndarray, delivers: bool) -> Legs:
        """Legs of one arc each."""
        case = self.case
        roads, limited = np.full(len(arc), NO_ROADS), np.isfinite(self.capacity[season, arc])
        roads[limited] = [frozenset([each]) for each in arc[limited].tolist()]
        ends, lengths = (case.tail[arc], case.head[arc]), (arc_times(case)[arc], case.distance[arc])
        return Legs.of(season, item, *ends, delivers, roads, *lengths)

    def _ways_to_needs(self, season: int) -> Legs:
        """Legs for no item in particular, from each source to each place in need."""
        find = self._limited_routes if self.congested[season] else self._quickest_ways
        in_need = self.seasons.demand[season].any(axis=1)
        ways = (self._trips if self.case.direct else find)(season, in_need)
        ways = ways.take(np.isfinite(ways.time) & (ways.time <= self.deadline))
        self._remember(self._to_needs, season, ways)
        return ways

    def _remember(self, cache: dict, key: int | bytes, ways: Legs | Ways) -> None:
        if key not in cache and self._cached < CACHED_CELLS:
            cache[key] = ways
            self._cached += sum(field.size for field in ways)

    def _trips(self, season: int, in_need: np.ndarray) -> Legs:
        """The open trips to these nodes, and a free one within each that has none to itself."""
        case, is_open = self.case, self.capacity[season] > 0
        arc = np.flatnonzero(in_need[case.head] & self.is_source[case.tail] & is_open)
        trips = self._along(season, 0, arc, delivers=True)
        is_free = in_need & self.is_source
        is_free[case.tail[case.tail == case.head]] = False
        node = np.flatnonzero(is_free)
        return Legs.join([trips, Legs.of(season, 0, node, node, True, NO_ROADS, 0.0, 0.0)])

    def _quickest_ways(self, season: int, in_need: np.ndarray) -> Legs:
        sources, passable = np.flatnonzero(self.is_source), self.capacity[season] > 0
        key = np.flatnonzero(~passable).tobytes()
        ways = self._ways.get(key) or quickest_ways(self.case, sources, passable)
        self._remember(self._ways, key, ways)
        nodes = np.flatnonzero(in_need)
        ends = sources.repeat(len(nodes)), np.tile(nodes, len(sources))
        return Legs.of(season, 0, *ends, True, NO_ROADS, *(each[:, nodes].ravel() for each in ways))

    def _limited_routes(self, season: int, in_need: np.ndarray) -> Legs:
        capacity = self.capacity[season]
        return Legs.from_rows(
            (season, 0, source, node, True, *route)
            for source in np.flatnonzero(self.is_source).tolist()
            for node, *route in routes_within(self.case, source, capacity, self.deadline)
            if in_need[node]
        )


class Flows:
    """The rows ``matrix @ x <= limit + usable @ stock.ravel()``, in working units.

    No node sends more than it has or receives, no need is more than met, and no road is overloaded.
    ``x`` has an entry for each leg. With even sharing these are followed by the share of its need
    that the worst-served place gets, for each season and item. Each entry has a ``season`` and
    an ``item``. ``aims`` holds the objectives to minimise, by name and in order of priority.
    """

    def __init__(self, setting: Setting, legs: Legs) -> None:
        case, seasons, unit = setting.case, setting.seasons, setting.unit
        self.legs = legs

        shape, column = seasons.demand.shape, np.arange(len(legs.item))
        start = np.ravel_multi_index((legs.season, legs.tail, legs.item), shape)
        end = np.ravel_multi_index((legs.season, legs.head, legs.item), shape)
        carries = ~legs.delivers

        signs = np.append(np.ones(len(column)), -np.ones(carries.sum()))
        cells, columns = np.append(start, end[carries]), np.append(column, column[carries])
        places, sending = _rows(cells, columns, signs, len(column))
        season, node, item = np.unravel_index(places, shape)
        for_sale = seasons.procurement[season, node, item] / unit[item]

        needs, meeting = _rows(end[legs.delivers], column[legs.delivers], 1.0, len(column))
        need = np.unravel_index(needs, shape)
        demand = seasons.demand[need] / unit[need[2]]

        on_road = column[legs.roads != NO_ROADS]
        arcs = np.fromiter(chain.from_iterable(legs.roads[on_road]), int)
        on_road = on_road.repeat([len(roads) for roads in legs.roads[on_road]])
        cells = legs.season[on_road] * len(case.tail) + arcs
        load_unit = power_of_two((case.weight * unit).max())
        load = (case.weight * unit / load_unit)[legs.item[on_road]]
        roads, loading = _rows(cells, on_road, load, len(column))
        capacity = setting.capacity.ravel()[roads] / load_unit

        self.matrix = sp.vstack([sending, meeting, loading], format="csr")
        self.limit = np.concatenate([for_sale, demand, capacity])
        self.season, self.item = legs.season, legs.item
        worth = setting.worth[legs.item]
        fairness = {}
        if setting.sharing == "even":
            fairness["worst share"] = self._share_evenly(setting, need, demand, meeting)
        served, time = self.padded(-worth * legs.delivers), self.padded(worth * legs.time)
        self.aims = {"served": served, **fairness, "time": time}

        entries = np.arange(len(places)), node * len(unit) + item
        self.usable = sp.csr_array(
            (seasons.usable[season, node], entries), shape=(len(self.limit), shape[1] * shape[2])
        )

    def program(self, stock: np.ndarray) -> Program:
        """The rows for a fixed stock."""
        limit = self.limit + self.usable @ stock.ravel()
        no_floor = np.full(len(limit), -np.inf)
        return Program.nonnegative(self.aims["time"], self.matrix, no_floor, limit)

    def padded(self, by_leg: np.ndarray) -> np.ndarray:
        """A value for each entry of ``x``: these for the legs, and then zeros."""
        return np.append(by_leg, np.zeros(len(self.season) - len(by_leg)))

    def _share_evenly(
        self, setting: Setting, need: tuple, demand: np.ndarray, meeting: sp.csr_array
    ) -> np.ndarray:
        """Add the worst shares, and for each need the row ``demand * worst share <= delivered``.
        Returns the aim that raises them.

        A need that no leg reaches has no row. The worst share is then 0, and is left out too.
        """
        season, _, item = need
        needs = np.count_nonzero(setting.seasons.demand, axis=1)  # (season, item)
        reached = np.zeros_like(needs)
        np.add.at(reached, (season, item), 1)
        rows = np.flatnonzero((reached == needs)[season, item])
        group = np.ravel_multi_index((season[rows], item[rows]), needs.shape)
        groups, owed = _rows(group, np.arange(len(rows)), demand[rows], len(rows))
        of_season, of_item = np.unravel_index(groups, needs.shape)

        blocks = [[self.matrix, None], [-meeting[rows], owed.T]]
        self.matrix = sp.block_array(blocks, format="csr")
        self.limit = np.append(self.limit, np.zeros(len(rows)))
        self.season, self.item = np.append(self.season, of_season), np.append(self.item, of_item)
        return np.append(np.zeros(len(self.legs.item)), -setting.importance[of_item])


def ratio(above: np.ndarray, below: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """``above / below``, and ``otherwise`` where ``below`` is 0."""
    return np.divide(above, below, out=np.full(above.shape, otherwise), where=below > 0)


def require_hours(case: Case, argument: str) -> None:
    if case.hours is None:
        table = "trips" if case.direct else "links"
        raise CaseError(f"{argument} needs travel times, but {table} lacks hours. Add this column")


def _rows(
    cells: np.ndarray, columns: np.ndarray, values: np.ndarray | float, width: int
) -> tuple[np.ndarray, sp.csr_array]:
    """The distinct cells, and a matrix with a row for each."""
    distinct, rows = np.unique(cells, return_inverse=True)
    entries = np.broadcast_to(values, rows.shape), (rows, columns)
    return distinct, sp.csr_array(entries, shape=(len(distinct), width))
