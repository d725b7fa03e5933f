"""The contract of properties.py, on problems that Hypothesis draws and shrinks.

SCAMRCE_CASES sets how many problems are tried.
"""

import os

import pytest
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st
from properties import CHECKS, run

CASES = int(os.environ.get("SCAMRCE_CASES", "600"))


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS)
def test_contract(check):
    @settings(
        max_examples=max(1, CASES * CHECKS[check] // sum(CHECKS.values())),
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.data())
    def holds(data):
        def pick(values):
            return values[data.draw(st.integers(0, len(values) - 1))]

        event(run(check, pick))

    holds()
