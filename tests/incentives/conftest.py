import pytest

from reward_design.design.reductions.posing import pose
from reward_design.design.request.options import Request
from reward_design.tasks.session import session


@pytest.fixture
def posed():
    """Makes the instance that `solve` would search with these options."""

    def instance(problem, max_sites=None, **options):
        with session(problem, None, 1e-6, None, max_sites, 1, None, None, None) as opened:
            return pose(opened.problem, opened.query, Request(**options).checked()).query.instance

    return instance
