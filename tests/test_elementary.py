"""The compiled loops' own exponential and logarithm, against the standard library's."""

import math

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ngf_tutorial._support.elementary import exp, log


@given(st.floats(-707, 709))
@example(0.0)
@example(math.log(2) / 2)
def test_exp_is_as_accurate_as_its_argument(x):
    assert exp(x) == pytest.approx(math.exp(x), rel=4e-16 * (1 + abs(x)), abs=0)


@pytest.mark.parametrize("x", [-708.5, -1e4, -1e300, -math.inf])
def test_exp_underflows_to_zero(x):
    assert exp(x) == 0


@given(st.floats(3e-308, 1e308))
@example(1.0)
@example(1 + 1e-15)
@example(math.sqrt(0.5))
@example(math.sqrt(2))
def test_log_is_right_to_rounding(x):
    assert log(x) == pytest.approx(math.log(x), rel=1e-15, abs=0)
