"""The comonotone worst case against enumeration, where it holds and just outside."""

from dataclasses import replace

import numpy as np
import pytest

import prepos
from prepos.core.clock import Clock
from prepos.uncertainty.ambiguity import Ambiguity
from prepos.uncertainty.supermodular import worst_chain
from tests.helpers.mixed import mixed_case, mixed_options, mixed_seasons
from tests.helpers.small import GAP, assert_brackets, brute_force

pytestmark = pytest.mark.filterwarnings("ignore::prepos.CaseWarning")
PLAIN = {"roads": "open", "levels": "one", "counted": False, "market": "none"}
INSIDE = {
    "one level": {},
    "levels apart": {"levels": "apart"},
    "overlapping levels of one item": {
        "levels": "overlapping",
        "items": 1,
        "exposed": False,
        "holding": "none",
    },
    "a market below the low demand": {"market": "small", "network": "links", "shortage": "even"},
    "one item on limited roads": {"roads": "limited", "items": 1},
    "closed roads": {"roads": "closed"},
}
OUTSIDE = {
    "a count": {"counted": True},
    "overlapping levels of two items": {"levels": "overlapping", "items": 2},
    "a market above the low demand": {"market": "large"},
    "a market, with trips": {"market": "small", "network": "trips"},
    "a market, with priorities": {"market": "small", "shortage": "capped"},
    "two items on limited roads": {"roads": "limited", "items": 2, "network": "links"},
    "a damaged road": {"roads": "damaged"},
}


def chain_of(case, means="overall", locations="known"):
    return worst_chain(Ambiguity(case, means, locations), np.unique(case.site_node), Clock())


@pytest.mark.parametrize("means", ["overall", "given_hit"])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", INSIDE)
def test_where_the_chain_holds(kind, seed, means):
    case = mixed_case(seed, **PLAIN | INSIDE[kind])
    assert chain_of(case, means) is not None
    solution = prepos.solve_dro(case, gap=GAP, means=means)
    assert_brackets(solution, optimum := brute_force(case, means=means))

    costs = prepos.simulate(case, solution.plan, worst := solution.worst_case)
    assert costs.probability @ costs.total == pytest.approx(optimum, rel=3 * GAP)
    hit = worst.hit[:, :, None] == np.arange(len(case.levels))
    assert np.tensordot(worst.probability, hit, 1) == pytest.approx(case.chance, abs=1e-9)
    # In the seasons with no hit, an overall mean may be met by any value in the range.
    demand = np.einsum("s,snl,snt->nlt", worst.probability, hit, worst.demand)
    spared = 1 - case.chance[:, :, None]
    least, most = (case.demand.mean,) * 2
    if means == "overall":
        least, most = case.demand.low, case.demand.high
    assert (demand + spared * least <= case.demand.mean + 1e-7).all()
    assert (demand + spared * most >= case.demand.mean - 1e-7).all()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", OUTSIDE)
def test_just_outside_the_chain_is_not_trusted(kind, seed):
    case = mixed_case(seed, **PLAIN | OUTSIDE[kind])
    assert chain_of(case) is None
    assert_brackets(prepos.solve_dro(case, gap=GAP), brute_force(case))


@pytest.mark.parametrize("seed", range(10, 18))
def test_a_holding_cost_leaves_nature_choices(seed):
    case = mixed_case(seed, varying=5, holding="even", **PLAIN)
    seasons, options = mixed_seasons(case, seed), mixed_options(case, seed)
    solution = prepos.solve_tradeoff(case, seasons, 0.3, gap=GAP, **options)
    assert_brackets(solution, brute_force(case, seasons, 0.3, **options))
    worst = prepos.worst_case(case, solution.plan, gap=GAP)
    assert_brackets(worst, brute_force(case, plan=solution.plan))


def test_with_a_holding_cost_the_highest_demands_are_not_the_worst():
    case = mixed_case(10, varying=5, holding="even", **PLAIN)
    plan = prepos.solve_dro(case, gap=GAP).plan
    chain = chain_of(case)
    costs = prepos.simulate(case, plan, chain.scenarios())
    assert costs.probability @ costs.total < 0.999 * brute_force(case, plan=plan)


@pytest.mark.parametrize("holding", ["none", "even"])
@pytest.mark.parametrize("seed", range(20, 22))
def test_unknown_locations_and_the_robust_model(seed, holding):
    case = mixed_case(seed, holding=holding, **PLAIN)
    assert (chain_of(case, locations="unknown") is None) == (holding == "even")
    dro = prepos.solve_dro(case, gap=GAP, locations="unknown")
    assert_brackets(dro, brute_force(case, locations="unknown"))
    robust = prepos.solve_robust(case, gap=GAP)
    assert_brackets(robust, brute_force(case, means=None, locations="unknown"))


@pytest.mark.parametrize("market", ["small", "large"])
@pytest.mark.parametrize("seed", range(22, 24))
def test_unknown_locations_with_a_market(seed, market):
    even = {"market": market, "holding": "none", "network": "links", "shortage": "even"}
    case = mixed_case(seed, **PLAIN | even)
    assert (chain_of(case, locations="unknown") is None) == (market == "large")
    dro = prepos.solve_dro(case, gap=GAP, locations="unknown")
    assert_brackets(dro, brute_force(case, locations="unknown"))


@pytest.mark.parametrize("means", ["overall", "given_hit"])
@pytest.mark.parametrize("seed", range(24, 27))
def test_several_levels_with_a_salvage_value(seed, means):
    case = mixed_case(seed, holding="none", **PLAIN | {"levels": "apart"})
    case = replace(case, salvage_value=0.6 * case.acquisition_cost)
    assert chain_of(case, means) is not None
    assert_brackets(prepos.solve_dro(case, gap=GAP, means=means), brute_force(case, means=means))


@pytest.mark.parametrize("holding", [0, 0.3])
def test_real_records_against_the_method_that_ignores_the_chain(holding, monkeypatch):
    case, seasons = prepos.datasets.brazil("AC", range(2003, 2018), holding_cost=holding)
    fitted = prepos.fit(case, seasons).case
    by_chain = prepos.solve_dro(fitted, gap=GAP)
    monkeypatch.setattr("prepos.methods.benders.partition.worst_chain", lambda *_: None)
    general = prepos.solve_dro(fitted, gap=GAP)
    assert by_chain.status == general.status == "optimal"
    assert by_chain.objective == pytest.approx(general.objective, rel=2 * GAP)
