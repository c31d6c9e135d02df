"""Patterns wherever states are named, and weights for starts."""

import pytest
from importers.support import FIXTURES, LIFT, refusal, write
from pytest import approx

import reward_design as rd

pytestmark = pytest.mark.filterwarnings("ignore::reward_design.errors.InputWarning")

TERMS = {"discount": 0.9, "start": "*", "sites": "*:wait", "budget": 1}


@pytest.fixture
def path(tmp_path):
    rows = [
        "n-1,wait,n-2",
        "n-1,go,s[1]",
        "n-2,wait,n-1",
        "n-2,go,x=2",
        "s[1],wait,n-1",
        "x=2,go,n-1",
    ]
    return write(tmp_path / "t.csv", "s,a,next,p,r\n" + "".join(f"{row},1,1\n" for row in rows))


def sites(path, **options):
    problem = rd.import_model(path, **(TERMS | options))
    return {site.name: site for site in problem.sites}


def test_a_pattern_makes_a_site_in_each_state_that_has_the_action(path):
    assert list(sites(path)) == ["n-1:wait", "n-2:wait", "s[1]:wait"]
    assert list(sites(path, sites=["n-?", "s[*"])) == ["n-1", "n-2", "s[1]"]
    assert list(sites(path, goals="n-*")) == ["s[1]:wait"]
    assert list(sites(path, sites=rd.Site("s*", "wait", "bonus"))) == ["bonus[s[1]]"]
    assert list(sites(path, sites="s*:wait", tolls="s*:wait")) == ["s[1]:wait", "toll s[1]:wait"]


def test_a_plus_makes_them_one(path):
    [site] = sites(path, sites="*+:wait").values()
    assert (site.name, site.states, site.action) == ("*+:wait", ("n-1", "n-2", "s[1]"), "wait")


def test_terms_go_by_pattern_and_the_last_counts(path):
    found = sites(path, site_max={"*:wait": 5, "n-*": 3, "n-2:wait": 1}, site_cost=2).values()
    assert [(site.max, site.cost) for site in found] == [(3, 2), (1, 2), (5, 2)]


def test_the_leaders_reward_goes_by_pattern(path):
    arrays = rd.import_model(path, **TERMS, leader_reward={"n-*:go": 4}).to_arrays()
    paid = arrays.leader_reward == 4
    assert [arrays.states[s] for s in arrays.pair_states[paid]] == ["n-1", "n-2"]
    assert arrays.leader_reward.sum() == 8


@pytest.mark.parametrize(
    ("start", "shares"),
    [
        ("*", {"n-1": 0.25, "n-2": 0.25, "s[1]": 0.25, "x=2": 0.25}),
        (["n-1=3", "n-2"], {"n-1": 0.75, "n-2": 0.25}),
        (["n-*=3", "x=2"], {"n-1": 0.375, "n-2": 0.375, "x=2": 0.25}),
        (["x=2=0.2", "n-1=0.8", "n-2=0"], {"x=2": 0.2, "n-1": 0.8}),
        ({"n-1": 30, "s*": 10}, {"n-1": 0.75, "s[1]": 0.25}),
    ],
)
def test_starts_have_weights(path, start, shares):
    arrays = rd.import_model(path, **(TERMS | {"start": start})).to_arrays()
    assert {s: p for s, p in zip(arrays.states, arrays.start, strict=True) if p} == approx(shares)


def test_a_label_takes_a_weight():
    assert (
        rd.import_model(FIXTURES / "lift.tra", **LIFT, start=["init=3", 1]).table.start[1] == 0.25
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "west-*"}, "--start: no state fits the pattern 'west-*'"),
        ({"sites": "*:wiat"}, "Did you mean 'wait'?"),
        ({"start": ["n-1=-1", "n-2"]}, "the weight of 'n-1'"),
        ({"start": "n-1=0"}, "every weight is 0"),
        ({"site_max": {"w*": 1}}, "--site-max: unknown site 'w*'"),
    ],
)
def test_what_fits_nothing_is_refused(path, options, message):
    assert message in refusal(path, **(TERMS | options))
