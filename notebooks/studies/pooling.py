"""A backtest of shared stock: the 16 states of ``brazil.py`` alone, by macro-region, and as one.

Records ``pooling``, with a row per setting, planner, state and measure, and a column per scored
year. The years, prices, scoring and rule for ties are those of ``brazil.py``. A state bears its own
shortage. A pool's other costs, and its kits, are divided by the need that its plan had seen.

Usage: ``python pooling.py [n_jobs]``.
"""

import sys
import warnings
from dataclasses import dataclass, replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd

import prepos
from prepos.core.geography import DETOUR, great_circle_km
from prepos.evaluation import intervals

if __package__:
    from . import brazil
    from .records import RESULTS, record
else:
    import brazil
    from records import RESULTS, record

SP_GAP, DRO_GAP = brazil.GAP, 1e-4
SETTINGS = {"sp_gap": SP_GAP, "dro_gap": DRO_GAP, "premium": brazil.PREMIUM}
PROTOCOL = brazil.Setting()
TRIED = 9  # pooling was the best of this many planners, tried after the protocol was fixed

PLACES = brazil.REGIONS.assign(node=prepos.datasets.brazil("BR", [2003])[0].nodes)
PLACES["macro_region"] = PLACES["region"] // 100_000  # the first digit of IBGE's code
PLACES = PLACES.sort_values("population", ascending=False, kind="stable")
STATE_OF = PLACES.set_index("node")["state"]

# Each planner's pools, as the states that may hold their depots, and how it plans for a pool.
STATES = [(state,) for state in brazil.STATES]
MACRO_REGIONS = [
    tuple(sorted(set(states)))
    for _, states in PLACES.groupby("macro_region")["state"]
    if states.isin(brazil.STATES).any()
]
COUNTRY = [tuple(sorted(set(PLACES["state"])))]
PLANNERS = {
    "Nothing": (COUNTRY, "Nothing"),
    "States": (STATES, "SP"),
    "States, sharing": (COUNTRY, "Own stocks"),
    "Macro-regions": (MACRO_REGIONS, "SP"),
    "Country": (COUNTRY, "SP"),
    "Country, DRO": (COUNTRY, "DRO"),
    "Country, rule": (COUNTRY, "Rule"),
    "Country, one depot": (COUNTRY, "One depot"),
    "Country, hindsight": (COUNTRY, "Hindsight"),
}
SCALES = ("Nothing", "States", "States, sharing", "Macro-regions", "Country")


@dataclass(frozen=True)
class Setting:
    """What we assumed. Money is counted in kits.

    By default a state alone may open depots in its eight most populous regions, and a larger pool
    in its capitals. ``sites`` gives every pool the same: the ``"capitals"`` of the 16 states, or
    ``"eight"`` regions in each.
    """

    transport_cost: float = 0.002
    longest_trip: float = np.inf  # km
    shortage_cost: float = PROTOCOL.shortage_cost
    salvage_value: float = 0.0
    sites: str | None = None
    planners: tuple[str, ...] = SCALES


VARIED = {
    "main": Setting(planners=tuple(PLANNERS)),
    "same sites": Setting(sites="capitals"),
    "1000 km": Setting(longest_trip=1000),
    "500 km": Setting(longest_trip=500),
    "250 km": Setting(longest_trip=250),
    "500 km, same sites": Setting(longest_trip=500, sites="capitals"),
    "shipping 0.004": Setting(transport_cost=0.004),
    "shipping 0.01": Setting(transport_cost=0.01),
    "shortage 20": Setting(shortage_cost=20),
    "leftovers 75%": Setting(salvage_value=0.75),
}


def candidates(states, sites):
    """The regions in which a pool of these states may open a depot, the most populous first."""
    places = PLACES[PLACES["state"].isin(states)]
    studied = places[places["state"].isin(brazil.STATES)]
    if sites == "capitals":
        return studied[studied["capital"] == 1]
    if sites == "eight" or len(states) == 1:
        return studied.groupby("state").head(PROTOCOL.sites)
    return places[places["capital"] == 1]


@cache
def network(states, setting):
    """The case and seasons of one pool. Only the 16 states have need."""
    sites = candidates(states, setting.sites)
    served = PLACES[PLACES["state"].isin(set(states) & set(brazil.STATES))]
    trips = sites.merge(served, how="cross", suffixes=("_from", "_to"))
    trips = trips.rename(columns={"node_from": "from", "node_to": "to"})
    ends = trips[["lat_from", "lon_from", "lat_to", "lon_to"]].to_numpy().T
    trips["distance"] = (DETOUR * great_circle_km(*ends)).round()
    people = brazil.REPORTS.merge(served[["region", "node"]])
    people["scenario"] = people["year"].astype(str)
    kit = {"item": "kit", "per_person": 1, "volume": 1, "acquisition_cost": 1}
    kit |= {"procurement_cost": 0, "holding_cost": 0}
    for price in ("transport_cost", "shortage_cost", "salvage_value"):
        kit[price] = getattr(setting, price)
    tables = {
        "nodes": pd.concat([sites, served])[["node", "lat", "lon"]].drop_duplicates(),
        "sites": sites[["node"]].assign(fixed_cost=PROTOCOL.fixed_cost),
        "items": pd.DataFrame([kit]),
        "trips": trips.loc[trips["distance"] <= setting.longest_trip, ["from", "to", "distance"]],
        "scenarios": pd.DataFrame({"scenario": map(str, brazil.YEARS)}),
        "scenario_people": people.groupby(["scenario", "node"], as_index=False)["people"].sum(),
    }
    with warnings.catch_warnings(action="ignore", category=prepos.CaseWarning):  # out of reach
        case = prepos.load_case(tables, shortage="capped")
        return case, prepos.load_scenarios(tables, case)


def with_premium(case):
    """The prices that break ties. The sites are the first nodes, the most populous first."""
    return brazil.with_premium(case, np.arange(len(case.nodes)) / len(case.site_node))


def rule(case, past, one_depot=False):
    """Enough for four past years out of five. Each site takes the share of past need to which it
    is the nearest, or else the site with the least distance to all that need takes everything."""
    need = past.demand[:, :, 0]
    kits = np.quantile(need.sum(axis=1), 0.8, method="inverted_cdf")
    distance = pd.Series(case.distance, index=case.arcs).unstack("from")
    by_place = pd.Series(need.sum(axis=0), index=case.nodes)[distance.index]
    if one_depot:
        shares = pd.Series({(by_place @ distance).idxmin(): 1.0})
    else:
        shares = by_place.groupby(distance.idxmin(axis=1)).sum() / by_place.sum()
    return prepos.Plan((kits * shares[shares > 0]).to_frame("kit"))


@cache
def plan(model, states, setting, seen):
    """A pool's plan, from the first ``seen`` years."""
    case, seasons = network(states, setting)
    past = seasons[:seen]
    if model == "Nothing" or not past.demand.any():
        return brazil.NOTHING
    match model:
        case "SP":
            return brazil.proven(prepos.solve_sp(with_premium(case), past, gap=SP_GAP)).plan
        case "DRO":
            with warnings.catch_warnings(action="ignore", category=prepos.CaseWarning):
                fitted = prepos.fit(case, past).case
            return brazil.proven(prepos.solve_dro(with_premium(fitted), gap=DRO_GAP)).plan
        case "Rule" | "One depot":
            return rule(case, past, one_depot=model == "One depot")
        case "Hindsight":  # the one exception: the best fixed plan for the scored years
            return _hindsight(states, setting)
    raise ValueError(f"there is no model {model!r}")


@cache
def _hindsight(states, setting):
    case, seasons = network(states, setting)
    scored = seasons[PROTOCOL.first :]
    return brazil.proven(prepos.solve_sp(with_premium(case), scored, gap=SP_GAP)).plan


def own_stocks(setting, seen):
    """The plans that the states make alone, as one plan."""
    stocks = [plan("SP", state, setting, seen).stock for state in STATES]
    return prepos.Plan(pd.concat([stock for stock in stocks if len(stock)]))


def score(model, states, setting, seen):
    """The measures of the plan made from ``seen`` years, by state, in the years that it is kept."""
    if model == "Own stocks":
        chosen = own_stocks(setting, seen)
        case, seasons = network(states, replace(setting, sites=setting.sites or "eight"))
    else:
        chosen = plan(model, states, setting, seen)
        case, seasons = network(states, setting)
    future = seasons[seen : seen + PROTOCOL.step]
    costs = prepos.simulate(case, chosen, future)

    need = pd.Series(seasons[:seen].demand.sum(axis=(0, 2)), index=case.nodes)
    need = need.groupby(STATE_OF).sum().filter(brazil.STATES)
    share = need / need.sum() if need.any() else need
    short = prepos.shortages(case, chosen, future)["shortage"].droplevel("item")
    unmet = short.unstack("scenario").groupby(STATE_OF).sum()
    unmet = unmet.reindex(index=share.index, columns=future.labels).fillna(0)
    measures = {
        "cost": setting.shortage_cost * unmet + np.outer(share, costs["total"] - costs["shortage"]),
        "unmet": unmet,
        "kits": 0 * unmet + np.outer(share, costs["acquisition"]),
    }
    return pd.concat(measures, names=["measure", "state"])


def backtest(model, states, setting):
    """One pool's measures in every scored year."""
    origins = range(PROTOCOL.first, len(brazil.YEARS), PROTOCOL.step)
    return pd.concat([score(model, states, setting, seen) for seen in origins], axis=1)


def run(setting, planner):
    """The measures, in whole kits."""
    pools, model = PLANNERS[planner]
    table = pd.concat(backtest(model, states, VARIED[setting]) for states in pools)
    return table.round().astype(int).reset_index()


def recorded():
    """The record, in the form of ``brazil.recorded``, so that the same summaries apply."""
    keys = ["setting", "measure", "planner", "state"]
    table = pd.read_csv(RESULTS / "pooling.csv", index_col=keys)
    return table.rename(columns=int).rename_axis(columns="year").sort_index()


def compare_allowing_for_search(setting, baseline):
    """As ``brazil.compare``, with the 5% divided among the planners tried (Bonferroni)."""
    with patch.object(intervals, "UPPER_TAIL", 1 - 0.025 / TRIED):
        return brazil.compare(setting, baseline)


if __name__ == "__main__":
    wanted = [
        {"setting": name, "planner": planner}
        for name, setting in VARIED.items()
        for planner in setting.planners
    ]
    record("pooling", wanted, run, settings=SETTINGS, n_jobs=int((*sys.argv, 1)[1]))
