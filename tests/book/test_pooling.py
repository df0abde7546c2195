"""The pooling study keeps the protocol of the states' study, and its accounts add up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import prepos
from notebooks.studies import brazil
from notebooks.studies import pooling as study

MAIN, SOUTH = study.VARIED["main"], ("PR", "RS", "SC")


@pytest.mark.parametrize("seen", [5, 8, 20])
def test_a_state_alone_is_planned_and_scored_as_in_the_study_of_states(seen):
    scored = study.score("SP", ("ES",), MAIN, seen).loc["cost", "ES"]
    recorded = brazil.recorded().loc["main", "cost", "SP", "ES"]
    assert np.allclose(scored, recorded[scored.index.astype(int)], atol=1)


@pytest.mark.parametrize("state", ["CE", "ES"])
def test_the_rule_for_ties_gives_one_plan_by_either_method(state):
    """Five years at a critical ratio of 0.8 leave many optimal stocks."""
    planner = brazil.State(state, brazil.VARIED["main"])
    past = planner.seasons[:5]
    options = {"gap": brazil.GAP, "rules": planner.rules, "method": "paper"}
    by_milp = prepos.solve_sp(planner.tie_broken, past, **options).plan
    stocks = [plan.to_arrays(planner.case)[1] for plan in (planner.plan("SP", past).plan, by_milp)]
    assert np.allclose(*stocks, atol=1)


@pytest.mark.parametrize("pools", [study.STATES, study.MACRO_REGIONS, study.COUNTRY])
def test_every_state_is_in_exactly_one_pool(pools):
    members = [state for pool in pools for state in pool if state in brazil.STATES]
    assert sorted(members) == sorted(brazil.STATES)


def test_the_states_bills_add_up_to_the_pools_cost():
    case, seasons = study.network(SOUTH, MAIN)
    whole = prepos.simulate(case, study.plan("Rule", SOUTH, MAIN, 5), seasons[5:8])
    bills = study.score("Rule", SOUTH, MAIN, 5).loc["cost"]
    assert np.allclose(bills.sum(), whole["total"])


def test_a_deadline_drops_the_longer_trips_and_no_need():
    case, seasons = study.network(SOUTH, MAIN)
    near, same_seasons = study.network(SOUTH, study.VARIED["250 km"])
    assert sorted(near.distance) == sorted(case.distance[case.distance <= 250])
    assert np.array_equal(seasons.demand, same_seasons.demand)


def test_a_tie_goes_to_the_least_stock():
    """With five years and no shipping, any stock between the two highest needs is optimal."""
    case, seasons = study.network(("ES",), replace(MAIN, transport_cost=0))
    stock = study.plan("SP", ("ES",), replace(MAIN, transport_cost=0), 5).stock["kit"]
    second_highest = np.sort(seasons[:5].demand.sum(axis=(1, 2)))[-2]
    assert stock[stock > 0].to_dict() == pytest.approx({case.nodes[0]: second_highest})


def test_allowing_for_the_search_widens_only_its_own_interval():
    main = brazil.recorded().loc["main"]
    before = brazil.compare(main, "SP")
    wide = study.compare_allowing_for_search(main, "SP").loc["DRO"]
    assert wide["low"] < before.loc["DRO", "low"] and wide["high"] > before.loc["DRO", "high"]
    pd.testing.assert_frame_equal(brazil.compare(main, "SP"), before)
