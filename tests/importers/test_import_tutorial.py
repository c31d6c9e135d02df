"""The manual's example of MulVAL's output, against a value worked out from its steps."""

from pathlib import Path

import pytest
from importers.support import kept

import reward_design

EXAMPLES = Path(__file__).resolve().parents[2] / "docs" / "examples"


def test_three_decoys():
    problem = reward_design.import_model(
        EXAMPLES / "office", step_probabilities=EXAMPLES / "office-steps.csv"
    )
    result = reward_design.solve(problem, max_sites=3)
    assert {name for name, amount in result.allocation.items() if amount > 0} == {
        "netAccess(webServer,tcp,443)",
        "netAccess(mailServer,tcp,25)",
        "netAccess(database,tcp,5432)",
    }
    contractor = kept(0.6) * kept(0.9)
    guest = kept(0.95, 0.1) * kept(0.9) * kept(0.8) * kept(0.9)
    assert result.value == pytest.approx(0.95**2 * (2 + contractor + guest) / 4, abs=1e-6)
    assert result.robust
    assert reward_design.evaluate(problem, [0] * 13).optimistic_value == 0
