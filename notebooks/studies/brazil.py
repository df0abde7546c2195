"""A backtest of every model on the people whom disasters displaced in 16 Brazilian states.

Records ``brazil``, with a row per setting, state, planner and measure, and a column per scored
year. The protocol was fixed on the four ``PILOT`` states before the others were run. The setting
``LEFT_OUT`` applies it to the states with less need.

Of equally good plans we take the one with least stock, and then the one whose stock lies in the
more populous regions. To that end a kit costs a model 0.1% to 0.2% more than it is charged.

Usage: ``python brazil.py [n_jobs]``.
"""

import sys
import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

import prepos
from prepos.datasets import DATA
from prepos.evaluation.intervals import linearised, mean_interval

if __package__:
    from .records import RESULTS, record
else:
    from records import RESULTS, record

YEARS = range(2003, 2026)
GAP, ALL_SITES_GAP, PREMIUM, DRAWS, CVAR_LEVEL = 1e-6, 1e-4, 1e-3, 100, 0.8
SETTINGS = {"gap": GAP, "all_sites_gap": ALL_SITES_GAP, "premium": PREMIUM}
SETTINGS |= {"draws": DRAWS, "cvar_level": CVAR_LEVEL}
PILOT = ["AM", "PE", "RJ", "SC"]  # one from each of four parts of the country
NOTHING = prepos.Plan(pd.DataFrame(columns=["kit"]))

REGIONS = pd.read_csv(DATA / "brazil" / "regions.csv")
REPORTS = pd.read_csv(DATA / "brazil" / "people.csv").merge(REGIONS[["region", "state"]])
REPORTS["year"] = REPORTS["month"].str[:4].astype(int)
REPORTS = REPORTS[REPORTS["year"].isin(YEARS)]
TOTALS = REPORTS.groupby("state")["people"].sum()
STATES = list(TOTALS.index[TOTALS > 150_000])
OTHER_STATES = sorted(set(REGIONS["state"]) - set(STATES))  # the Federal District is one
REPORTS = REPORTS[REPORTS["state"].isin(STATES)]
NAMES = {"AC": "Acre", "AL": "Alagoas", "AM": "Amazonas", "BA": "Bahia", "CE": "Ceará"}
NAMES |= {"ES": "Espírito Santo", "MA": "Maranhão", "MG": "Minas Gerais", "PA": "Pará"}
NAMES |= {"PE": "Pernambuco", "PI": "Piauí", "PR": "Paraná", "RJ": "Rio de Janeiro"}
NAMES |= {"RS": "Rio Grande do Sul", "SC": "Santa Catarina", "SP": "São Paulo"}

BASELINES = ("Nothing", "Rule", "Hindsight")
FOUR_MODELS = ("SP", "SP + CVaR 0.25", "Trade-off 0.5", "DRO")
MODELS = (*FOUR_MODELS, "SP, fitted", "Wasserstein 0.3", "DRO, full ranges")
# Each of these planners uses whichever of its candidates wins a backtest on the past.
CANDIDATES = {
    "SP + CVaR": ("SP", "SP + CVaR 0.25", "SP + CVaR 0.5"),
    "Wasserstein": ("SP", "Wasserstein 0.1", "Wasserstein 0.3"),
    "Trade-off": ("SP", "Trade-off 0.5", "DRO"),
    "Best so far": (*MODELS, "Rule"),
}
SEQUENCES = ("Sequence 0.05", "Sequence 0.1", "Sequence 0.25")
GATED = "Sequence 0.1, or nothing"  # it holds nothing if that beat the SP in a backtest on the past
LESS_INFORMED = ("Mean", "SP, by population")
FITTED = ("SP, fitted", "Trade-off 0.5, fitted")


@dataclass(frozen=True)
class Setting:
    """What we assumed. Money is counted in kits."""

    shortage_cost: float = 5.0
    fixed_cost: float = 1500.0
    salvage_value: float = 0.0  # of a leftover kit
    start: int = 2003  # the first year of the record
    first: int = 5  # with the step, plans are made for 2008, 2011, ..., 2023
    step: int = 3
    window: int | None = None  # how many past years a planner sees
    sites: int | None = 8  # depots may open in this many of the most populous regions
    deflated: bool = False  # take the growth in the number of reports out of the demand
    same_money: bool = False  # every model spends what the rule does
    planners: tuple[str, ...] = ("SP", "DRO")

    @property
    def gap(self):
        """With a candidate in every region, the DRO is slow to prove ``GAP``."""
        return GAP if self.sites else ALL_SITES_GAP


VARIED = {
    "main": Setting(planners=(*MODELS, *CANDIDATES, *SEQUENCES, GATED, *LESS_INFORMED)),
    "same money": Setting(same_money=True, planners=FOUR_MODELS),
    "leftovers 75%": Setting(salvage_value=0.75),
    "shortage 20": Setting(shortage_cost=20, planners=("SP", "DRO", "Sequence 0.1")),
    "growth removed": Setting(deflated=True),
    "one split": Setting(first=12, step=11, sites=None),
    "five years": Setting(window=5, planners=("SP", "DRO", *FITTED)),
    "shortage 3": Setting(shortage_cost=3),
    "depots 15000": Setting(fixed_cost=15_000),
    "since 1991": Setting(start=1991, first=17),
    "depots 150": Setting(fixed_cost=150),
    "all sites": Setting(sites=None),
}
LEFT_OUT = "other states"


def report_growth():
    """The yearly factor by which the number of reports grows, from a log-linear trend."""
    counts = REPORTS.groupby("year").size()
    return np.exp(np.polyfit(counts.index, np.log(counts), 1)[0])


def proven(solution):
    if solution.status != "optimal":
        raise RuntimeError(f"{solution.model} stopped with a gap of {solution.gap:.2%}")
    return solution


def with_premium(case, rank):
    """The prices that break ties. A node's ``rank`` is 0 for the most populous site, and rises."""
    premium = PREMIUM * (1 + np.minimum(rank, 1))
    return replace(case, acquisition_cost=case.acquisition_cost * (1 + premium[:, None]))


class State:
    """One state in one setting. Its planners share their solves, and see only ``past``."""

    def __init__(self, state, setting):
        self.setting, self._answers = setting, {}
        case, seasons = prepos.datasets.brazil(
            state,
            range(setting.start, YEARS.stop),
            fixed_cost=setting.fixed_cost,
            shortage_cost=setting.shortage_cost,
        )
        if setting.salvage_value:
            case = replace(
                case, salvage_value=np.full_like(case.holding_cost, setting.salvage_value)
            )
        if setting.deflated:
            index = report_growth() ** (np.array(YEARS) - np.mean(YEARS))
            seasons = replace(seasons, demand=seasons.demand / index[:, None, None])
        self.seasons = seasons
        population = REGIONS.loc[REGIONS["state"] == state, "population"].to_numpy()
        self.population_share = population / population.sum()
        by_size = case.nodes[np.argsort(-population, kind="stable")]
        self.sites = by_size[: setting.sites]
        self.rules = prepos.Rules(closed=by_size.difference(self.sites))
        self.case = case
        self.tie_broken = with_premium(case, by_size.get_indexer(case.nodes) / len(self.sites))

    def plan(self, planner, past):
        """What the planner of this name makes of ``past``: a ``Plan`` or a ``Solution``."""
        return self._once(self._plan, planner, past)

    def _once(self, work, name, past):
        key = work.__name__, name, tuple(past.labels)
        if key not in self._answers:
            self._answers[key] = work(name, past)
        return self._answers[key]

    def _plan(self, planner, past):
        if planner == "Nothing" or not past.demand.any():
            return NOTHING
        if planner == "Rule":
            return self._rule(past)
        if planner == "Hindsight":  # the one exception: the best fixed plan for the scored years
            return self.plan("SP", self.seasons[self.setting.first :])
        if planner in CANDIDATES:
            return self.plan(self.best_so_far(CANDIDATES[planner], past), past)
        if planner == GATED:
            stock_paid = self.best_so_far(("SP", "Nothing"), past) == "SP"
            return self.plan("Sequence 0.1", past) if stock_paid else NOTHING
        if planner in SEQUENCES:
            return self._sequence(float(planner.split()[1]), past)
        if self.setting.same_money:
            return self._on_the_rules_money(planner, past)
        return proven(self._solve(planner, past, self.tie_broken, self.rules))

    def _sequence(self, threshold, past):
        """The SP, on a fitted sample if there are under ten seasons. But if the worst case of its
        plan exceeds the DRO's optimum by more than the share ``threshold``, the trade-off."""
        belief = ", fitted" if len(past) < 10 else ""
        worst = self._once(self._worst_case, f"SP{belief}", past)
        too_high = worst > (1 + threshold) * self.plan("DRO", past).objective
        return self.plan(f"Trade-off 0.5{belief}" if too_high else f"SP{belief}", past)

    def _worst_case(self, planner, past):
        fitted = self._once(self._fit, False, past).case
        fitted = replace(fitted, acquisition_cost=self.tie_broken.acquisition_cost)
        plan = self.plan(planner, past).plan
        return proven(prepos.worst_case(fitted, plan, gap=self.setting.gap)).objective

    def _rule(self, past):
        """The newsvendor's quantity of the yearly totals, at the site that has had most need."""
        need = pd.DataFrame(past.demand[:, :, 0], columns=past.nodes)
        price = self.case.acquisition_cost.max()
        underage, overage = self.setting.shortage_cost - price, price - self.setting.salvage_value
        critical_ratio = underage / (underage + overage)
        kits = np.quantile(need.sum(axis=1), critical_ratio, method="inverted_cdf")
        depot = need[self.sites].sum().idxmax()
        return prepos.Plan(pd.DataFrame({"kit": [kits]}, index=[depot])) if kits else NOTHING

    def _solve(self, model, past, case, rules):
        options = {"gap": self.setting.gap, "rules": rules}
        name, fitted = model.removesuffix(", fitted"), model.endswith(", fitted")
        belief = self._once(self._fit, False, past).belief if fitted else past

        def ambiguous(cover=False):
            prices = {"fixed_cost": case.fixed_cost, "acquisition_cost": case.acquisition_cost}
            return replace(self._once(self._fit, cover, past).case, **prices)

        match name.split():
            case ["SP"]:
                return prepos.solve_sp(case, belief, **options)
            case ["Mean"]:
                return prepos.solve_mean(case, past, **options)
            case ["SP,", "by", "population"]:  # it knows each year's total, but not where it fell
                spread = past.demand.sum(axis=1, keepdims=True) * self.population_share[:, None]
                return prepos.solve_sp(case, replace(past, demand=spread), **options)
            case ["SP", "+", "CVaR", weight]:
                risk = {"cvar_weight": float(weight), "cvar_level": CVAR_LEVEL}
                return prepos.solve_sp(case, belief, **risk, **options)
            case ["Wasserstein", radius]:
                doubled = replace(past, demand=2 * past.demand)
                return prepos.solve_wasserstein(
                    case, belief, float(radius), support=doubled, **options
                )
            case ["Trade-off", theta]:
                return prepos.solve_tradeoff(ambiguous(), belief, float(theta), **options)
            case ["DRO"]:
                return prepos.solve_dro(ambiguous(), **options)
            case ["DRO,", "full", "ranges"]:
                return prepos.solve_dro(ambiguous(cover=True), means="given_hit", **options)
        raise ValueError(f"there is no planner {model!r}")

    def _fit(self, cover, past):
        with warnings.catch_warnings(action="ignore", category=prepos.CaseWarning):
            return prepos.fit(self.case, past, cover=cover, draws=DRAWS, seed=len(past))

    def _on_the_rules_money(self, model, past):
        """The money is committed, so depots and kits are nearly free within it. What a model still
        leaves unspent buys more kits for its depots, in proportion."""
        case, budget = self.tie_broken, self.spend(self.plan("Rule", past))
        if not budget:
            return NOTHING
        committed = replace(
            case, fixed_cost=case.fixed_cost / 1000, acquisition_cost=case.acquisition_cost / 1000
        )
        rules = replace(self.rules, budget=budget / 1000)
        stock = proven(self._solve(model, past, committed, rules)).plan.stock
        stock = stock[stock["kit"] > 0]
        kits = (budget - self.setting.fixed_cost * len(stock)) / self.case.acquisition_cost.max()
        return prepos.Plan(stock * kits / stock["kit"].sum())

    def spend(self, plan):
        opened, stock = plan.to_arrays(self.case)
        return self.case.fixed_cost @ opened + (self.case.acquisition_cost * stock).sum()

    def best_so_far(self, candidates, past):
        """The candidate that wins a backtest on ``past`` alone. A tie goes to the first."""
        costs = {name: self._once(self._past_cost, name, past) for name in candidates}
        return min(costs, key=lambda name: round(costs[name]))

    def _past_cost(self, planner, past):
        """The inner backtest starts one step sooner, so that even the first choice has evidence."""
        planners, step = {planner: partial(self.plan, planner)}, self.setting.step
        result = prepos.backtest(
            self.case, past, planners, first=self.setting.first - step, step=step
        )
        return result.costs[planner].mean()

    def backtest(self, names):
        planners = {name: partial(self.plan, name) for name in names}
        timing = {name: getattr(self.setting, name) for name in ("first", "step", "window")}
        return prepos.backtest(self.case, self.seasons, planners, **timing)


def run(setting, state):
    """The measures, in whole kits. ``forecast`` is a model's objective, where that is a cost."""
    assumed = Setting(planners=("SP",)) if setting == LEFT_OUT else VARIED[setting]
    result = State(state, assumed).backtest([*BASELINES, *assumed.planners])
    parts = result.breakdown.unstack("planner")
    measures = {
        "cost": result.costs,
        "unmet": parts["shortage"] / assumed.shortage_cost,
        "kits": parts["acquisition"],
        "depots": parts["fixed"] / assumed.fixed_cost,
    }
    if not assumed.same_money:
        measures["forecast"] = result.forecasts
    table = pd.concat({name: values.T for name, values in measures.items()}, names=["measure"])
    return table.dropna(how="all").round().astype("Int64").reset_index()


def recorded():
    """The record, indexed by setting, measure, planner and state, with a column per year."""
    keys = ["setting", "measure", "planner", "state"]
    table = pd.read_csv(RESULTS / "brazil.csv", index_col=keys)
    return table.rename(columns=int).rename_axis(columns="year").sort_index().sort_index(axis=1)


def by_state(setting):
    """From one setting of the record: each state's cost, in % of that of holding nothing."""
    costs = setting.loc["cost"].mean(axis=1).unstack("planner")
    return 100 * costs.div(costs["Nothing"], axis=0)


def promised(setting):
    """In each state, each model's own figure over the cost that came."""
    figures = setting.loc["forecast"].mean(axis=1)
    return (figures / setting.loc["cost"].mean(axis=1)[figures.index]).unstack("planner")


def promised_overall(setting):
    """Over all the states, each model's own figure over the cost that came, with its interval."""
    yearly = setting.dropna(axis=1, how="all").groupby(["planner", "measure"]).sum()
    rows = {}
    for planner, figures in yearly.xs("forecast", level="measure").iterrows():
        came = yearly.loc[planner, "cost"]
        rows[planner] = mean_interval(linearised(figures.to_numpy(), came.to_numpy()))
    return pd.DataFrame(rows).T


def summary(setting):
    """Each planner's results over all the states."""
    total = setting.mean(axis=1).groupby(["planner", "measure"]).sum().unstack()
    shares = by_state(setting)
    columns = {
        "cost": 100 * total["cost"] / total.loc["Nothing", "cost"],
        "states cheaper": shares.lt(shares["SP"], axis=0).sum(),
        "need met": 100 - 100 * total["unmet"] / total.loc["Nothing", "unmet"],
        "kits": total["kits"],
        "promised": total.get("forecast", np.nan) / total["cost"],
    }
    return pd.DataFrame(columns)


def compare(setting, baseline):
    """Each planner's cost less the baseline's, in % of that of holding nothing, with its interval.

    The states share their weather, so they are summed first, and a year is one observation.
    """
    yearly = setting.loc["cost"].dropna(axis=1).groupby("planner").sum()
    extra = 100 * (yearly - yearly.loc[baseline]) / yearly.loc["Nothing"].mean()
    return extra.apply(mean_interval, axis=1)


if __name__ == "__main__":
    wanted = [{"setting": setting, "state": state} for setting in VARIED for state in STATES]
    wanted += [{"setting": LEFT_OUT, "state": state} for state in OTHER_STATES]
    record("brazil", wanted, run, settings=SETTINGS, n_jobs=int((*sys.argv, 1)[1]))
