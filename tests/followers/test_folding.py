"""Many funded sites in four columns, against a column for each."""

import random

import numpy as np
import pytest
from pytest import approx

import reward_design as rd
from reward_design.follower.best import outcome, pessimistic_value, respond, respond_to_funded
from reward_design.follower.mdp import Mdp
from reward_design.follower.payout import Payout
from reward_design.follower.shrink import restrict, simplify
from reward_design.follower.starts import Rule
from reward_design.follower.ties import trades_at
from reward_design.runtime.clock import Clock


def ladder(seed, rungs, tolls):
    """Two ways up each rung with a site on each, and amounts at which some of them tie."""
    rng, rows, own, leader, sites, x = random.Random(seed), [], {}, {}, [], []
    tied = rng.sample(range(12), 5)
    for k in range(rungs):
        state, above = f"s{k}", f"s{k + 1}" if k + 1 < rungs else None
        own[state], leader[state] = {}, {}
        for action in ("left", "right"):
            rows.append([state, action, above, 1])
            effect, amount = -1 if rng.random() < tolls else 1, rng.choice([0.25, 0.5, 2])
            own[state][action] = 1 - effect * amount if k in tied else rng.uniform(0, 2)
            leader[state][action] = rng.uniform(0, 1)
            sites.append(rd.Site(state, action=action, name=f"{state} {action}", effect=effect))
            x.append(amount if k in tied or seed % 2 or rng.random() < 0.9 else 0.0)
    problem = rd.Problem(
        transitions=rows,
        start="s0",
        sites=sites,
        follower_reward=own,
        leader_reward=leader,
        discount=0.9,
        budget=1,
    )
    return simplify(Mdp.of(problem.model, Rule.mean(np.ones(1)))), np.array(x)


def unequal_prices(mdp, seed):
    return np.random.default_rng(seed).uniform(0.1, 30, mdp.n_sites) * (mdp.signs > 0)


@pytest.mark.parametrize("rungs", [30, 200])
@pytest.mark.parametrize("tolls", [0, 0.3, 1])
@pytest.mark.parametrize("seed", range(3))
def test_a_folded_response_has_the_same_figures(backend, seed, tolls, rungs):
    mdp, x = ladder(seed, rungs, tolls)
    prices, weights = unequal_prices(mdp, seed), np.ones(1)
    plain, folded = respond(mdp, x), respond_to_funded(mdp, x, prices=prices)
    assert folded.mdp.n_sites == 4
    assert pessimistic_value(folded) == approx(pessimistic_value(plain), rel=1e-12)
    assert pessimistic_value(folded) < folded.value
    found, expected = outcome(mdp, folded, weights), outcome(mdp, plain, weights)
    assert found.value == approx(expected.value, rel=1e-12)
    assert found.follower_value == approx(expected.follower_value, rel=1e-12)
    assert found.visits == approx(expected.visits, abs=1e-12)
    cost = prices * expected.visits @ x
    payout = Payout(prices, weights, cost)
    assert payout.of(folded) == approx(cost, rel=1e-12)
    trades = [trades_at(each, payout, 1e-12, Clock()).points for each in (folded, plain)]
    found_trades, expected_trades = (np.array([t[:2] for t in each]) for each in trades)
    assert found_trades == approx(expected_trades, rel=1e-10)


def test_what_was_collected_before_the_start_is_folded_too():
    whole, x = ladder(1, 40, 0.3)
    allowed = whole.everything.copy()
    allowed[whole.first[:5]] = False
    mdp = restrict(whole, allowed).mdp
    assert mdp.starts.offset.any()
    payout = Payout(unequal_prices(mdp, 1), np.ones(1), 1.0)
    folded = respond_to_funded(mdp, x, prices=payout.prices)
    assert payout.of(folded) == approx(payout.of(respond(mdp, x)), rel=1e-12)


def test_unequal_prices_must_be_given_but_equal_ones_need_not():
    mdp, x = ladder(1, 30, 0.3)
    folded = respond_to_funded(mdp, x)
    equal = Payout(3.0 * (mdp.signs > 0), np.ones(1), 1.0)
    assert equal.of(folded) == approx(equal.of(respond(mdp, x)), rel=1e-12)
    with pytest.raises(ValueError, match="other prices"):
        Payout(unequal_prices(mdp, 1), np.ones(1), 1.0).of(folded)
