import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from ngf_tutorial import Angle, Categorical, Cauchy, Laplace, Normal, Pearson, Poisson, Uniform
from ngf_tutorial.laws import (
    as_law,
    below,
    is_discrete,
    log_density,
    on_the_line,
    point_mass,
    support,
    unchecked,
    wrap,
)

CONTINUOUS = [
    (Normal(mean=1, var=4), stats.norm(1, 2)),
    (Cauchy(loc=-1, tau2=9), stats.cauchy(-1, 3)),
    (Pearson(tau2=2.11e-10, b=0.6), stats.t(0.2, 0, np.sqrt(2.11e-10 / 0.2))),
    (Pearson(loc=2, tau2=20, b=3), stats.t(5, 2, 2)),
    (Laplace(loc=1, scale=3), stats.laplace(1, 3)),
    (Uniform(-14, 2), stats.uniform(-14, 16)),
]
DISCRETE = [
    (Poisson(rate=3.5), stats.poisson(3.5)),
    (
        Categorical(probabilities=[0.2, 0, 0.5, 0.3]),
        stats.rv_discrete(values=(range(4), [0.2, 0, 0.5, 0.3]))(),
    ),
]
ANGLE = Angle(mean=3, var=2)
LAWS = [law for law, _ in CONTINUOUS + DISCRETE] + [ANGLE]
# Each makes a law from one parameter, which may be any number above ½.
FAMILIES = [
    lambda p: Normal(mean=p, var=1),
    lambda p: Normal(var=p),
    lambda p: Pearson(tau2=p, b=2),
    lambda p: Pearson(tau2=2, b=p),
    lambda p: Cauchy(loc=p, tau2=1),
    lambda p: Laplace(scale=p),
    lambda p: Uniform(0, p),
    lambda p: Angle(mean=p, var=1),
    lambda p: Angle(var=p),
    lambda p: Poisson(rate=p),
]


@pytest.mark.parametrize(("law", "peer"), CONTINUOUS + DISCRETE)
def test_agrees_with_scipy_far_into_the_tails(law, peer):
    x = np.array([-1e9, -60, -14, -3, -0.5, 0, 1e-6, 1, 2, 2.5, 3, 4, 60, 1e9])
    assert_allclose(law.cdf(x), peer.cdf(x), rtol=1e-10)
    assert_allclose(law.sf(x), peer.sf(x), rtol=1e-10)
    x = x[1:-1]  # SciPy's Laplace log density underflows beyond these
    assert_allclose(log_density(law, x), log_density(peer, x), rtol=1e-10)
    assert_allclose(support(law), peer.support())
    assert is_discrete(law) == is_discrete(peer)
    if np.isfinite(peer.var()):
        assert_allclose([law.mean(), law.var()], [peer.mean(), peer.var()])


@pytest.mark.parametrize(("law", "peer"), CONTINUOUS + DISCRETE)
def test_takes_a_list_and_the_ends_of_the_line(law, peer):
    assert_array_equal(law.cdf([-np.inf, np.inf]), [0, 1])
    assert_array_equal(law.sf([-np.inf, np.inf]), [1, 0])
    assert_array_equal(log_density(law, [-np.inf, np.inf]), -np.inf)
    method = "pmf" if is_discrete(law) else "pdf"
    assert_allclose(getattr(law, method)([0, 2]), getattr(peer, method)([0, 2]))


@given(tau2=st.floats(1e-12, 1e6), b=st.floats(0.51, 200), z=st.floats(-1e3, 1e3))
def test_pearson_is_a_rescaled_student_t(tau2, b, z):
    scale = np.sqrt(tau2 / (2 * b - 1))
    law, peer, x = Pearson(tau2=tau2, b=b), stats.t(2 * b - 1, 0, scale), z * scale
    assert_allclose(law.logpdf(x), peer.logpdf(x), rtol=1e-9, atol=1e-9)
    assert_allclose(law.sf(x), peer.sf(x), rtol=1e-9, atol=1e-300)


def test_moments_that_do_not_exist():
    law = Pearson(loc=2, tau2=1, b=[0.6, 1, 1.5, 2])
    assert_array_equal(law.mean(), [np.nan, np.nan, 2, 2])
    assert_array_equal(law.var(), [np.inf, np.inf, np.inf, 1])
    assert Cauchy(tau2=1).var() == np.inf


@pytest.mark.parametrize(("law", "peer"), CONTINUOUS)
def test_continuous_draws_follow_the_law(law, peer):
    assert stats.kstest(law.rvs(50_000, 1), peer.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("law", "peer"), DISCRETE)
def test_discrete_draws_follow_the_law(law, peer):
    counts, chances = np.bincount(law.rvs(50_000, 1), minlength=9)[:9], peer.pmf(range(9))
    assert np.all(np.abs(counts - 50_000 * chances) <= 4 * np.sqrt(50_000 * chances))


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_draws_come_from_the_seed(law):
    assert_array_equal(law.rvs((4, 5), 7), law.rvs((4, 5), np.random.default_rng(7)))
    assert not np.array_equal(law.rvs(20, 7), law.rvs(20, 8))
    assert np.shape(law.rvs(random_state=7)) == ()


def test_pearson_draws_stay_finite_and_in_step():
    generators = [np.random.default_rng(1) for _ in range(2)]
    for b, rng in zip([0.5001, 30], generators, strict=True):
        assert np.isfinite(Pearson(tau2=1, b=b).rvs(1000, rng)).all()
    assert generators[0].random() == generators[1].random()


@pytest.mark.parametrize("family", FAMILIES)
@given(values=st.lists(st.floats(0.6, 40), min_size=1, max_size=4))
def test_array_parameters_act_element_by_element(family, values):
    law, x = family(np.array(values)[:, None]), np.array([-2.0, 0.0, 3.0])
    for method in (log_density, lambda law, x: law.cdf(x), lambda law, x: law.sf(x)):
        assert_allclose(method(law, x), [method(family(p), x) for p in values], rtol=1e-12)
    assert_allclose(law.cdf(x) + law.sf(x), 1)
    assert law.rvs(random_state=1).shape == (len(values), 1)
    assert law.rvs((len(values), 5), 1).shape == (len(values), 5)


def test_each_row_of_a_categorical_is_a_law():
    law = Categorical(probabilities=[[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    assert_array_equal(law.rvs(random_state=1), [2, 0, 1])
    assert_array_equal(law.pmf(2), [1, 0, 0])
    assert_array_equal(law.mean(), [2, 0, 1])


def test_no_spread_is_a_point_mass():
    point = Normal(mean=2, var=0)
    assert_array_equal(point.rvs(3, 1), 2)
    assert_array_equal(point.cdf([-1e200, 1.999, 2.001, 1e200]), [0, 0, 1, 1])
    assert_array_equal(Poisson(rate=0).pmf([0, 1]), [1, 0])
    for variance in (0, [1, 0]):
        with pytest.raises(ValueError, match="var=0 has no density"):
            Normal(var=variance).logpdf(0)


@pytest.mark.parametrize(
    "make",
    [
        lambda spread: Normal(mean=2, var=spread),
        lambda spread: Cauchy(loc=2, tau2=spread),
        lambda spread: Pearson(loc=2, tau2=spread, b=0.7),
        lambda spread: Laplace(loc=2, scale=spread),
        lambda spread: Uniform(2, 2 + np.asarray(spread)),
        lambda spread: on_the_line(Angle(mean=2, var=spread)),
    ],
)
def test_any_law_may_have_no_spread(make):
    point, x = make(0), [1.999, 2, 2.001]
    assert point_mass(point) is True
    assert point_mass(make(1e-4)) is False
    assert_array_equal(point.rvs(3, 1), 2)
    assert_array_equal(
        [below(point, x), point.cdf(x), point.sf(x)], [[0, 0, 1], [0, 1, 1], [1, 0, 0]]
    )
    assert (point.mean(), point.var()) == (2, 0)
    some = make([0, 1e-4])
    assert_array_equal(point_mass(some), [True, False])
    assert_allclose(some.cdf(2.00005), [1, make(1e-4).cdf(2.00005)])
    with pytest.raises(ValueError, match="=0 has no density"):
        some.logpdf(2.0)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("missing", [np.nan, np.ma.masked, pd.NA])
def test_a_missing_parameter_is_refused_unless_unchecked(family, missing):
    with unchecked():
        assert np.isnan(log_density(family(missing), 1.0))
    with pytest.raises(ValueError, match="nan or masked"):
        family(missing)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_masked_array_is_read_with_its_mask(family):
    masked = np.ma.array([2.0, 3.0], mask=[False, True])
    with unchecked():
        scores = log_density(family(masked), 1.0)
    assert_allclose(scores, [log_density(family(2.0), 1.0), np.nan])
    assert_allclose(log_density(family(masked[:1]), 1.0), scores[0])
    for value in (masked, [masked, masked]):
        with pytest.raises(ValueError, match="nan or masked"):
            family(value)


def test_unchecked_still_refuses_what_is_invalid():
    with unchecked(), pytest.raises(ValueError, match="negative"):
        Normal(var=np.array([np.nan, -1]))


def test_single_precision_probabilities_are_made_to_sum_to_one():
    law = Categorical(probabilities=np.float32([[0.9, 0.1], [0.3, 0.7]]))
    assert_allclose(law.probabilities.sum(axis=1), 1, rtol=1e-15)


@given(mean=st.floats(-20, 20), var=st.floats(0.3, 60), x=st.floats(-20, 20))
def test_angle_matches_its_fourier_series(mean, var, x):
    k = np.arange(1, 40)
    series = (1 + 2 * np.sum(np.exp(-(k**2) * var / 2) * np.cos(k * (x - mean)))) / (2 * np.pi)
    assert_allclose(Angle(mean=mean, var=var).pdf(x), series, rtol=1e-7)


def test_a_narrow_angle_is_gaussian_across_the_cut():
    law = Angle(mean=np.deg2rad(179), var=1e-4)
    expected = stats.norm.logpdf(np.deg2rad([2, 100]), scale=0.01)
    assert_allclose(law.logpdf(np.deg2rad([-179, 79])), expected)


def test_angle_cdf_and_draws():
    for x in (0.5, 3, 5):
        assert_allclose(ANGLE.cdf(x), integrate.quad(ANGLE.pdf, 3 - np.pi, x)[0])
    draws = ANGLE.rvs(50_000, 1)
    assert np.abs(draws).max() <= np.pi
    assert stats.kstest(ANGLE.cdf(draws), "uniform").pvalue > 1e-3


@given(st.floats(-1e4, 1e4))
def test_wrap_keeps_the_direction(angle):
    assert abs(wrap(angle)) <= np.pi + 1e-11
    assert_allclose(np.exp(1j * wrap(angle)), np.exp(1j * angle), atol=1e-10)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(var=-1), "variance.*negative"),
        (lambda: Normal(var=[1, -1]), "variance.*negative"),
        (lambda: Normal(var=np.nan), "finite"),
        (lambda: Normal(var=[1, np.nan]), "variance.*nan"),
        (lambda: Normal(var=[1, np.inf]), "infinite"),
        (lambda: Normal(var=[]), "variance.*empty"),
        (lambda: Normal(mean=np.inf, var=1), "mean.*finite"),
        (lambda: Pearson(tau2=1, b=0.5), "b must be greater than 0.5"),
        (lambda: Cauchy(tau2=-1), "tau2 must be at least 0"),
        (lambda: Laplace(scale=-1), "scale"),
        (lambda: Angle(var=-1), "variance"),
        (lambda: Uniform(1, 0), "width"),
        (lambda: Poisson(rate=-1), "rate.*negative"),
        (lambda: Categorical(probabilities=[0.5, 0.6]), "sums to 1.1"),
        (lambda: Categorical(probabilities=[1.5, -0.5]), "negative"),
        (lambda: Categorical(probabilities=[[1], [0.5, 0.5]]), "probabilities.*differ in length"),
    ],
)
def test_bad_parameters(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("value", ["1", None, 1j, ["a"]])
def test_parameters_must_be_real_numbers(value):
    with pytest.raises(TypeError, match="must be a number"):
        Normal(var=value)


def test_spread_must_be_named():
    with pytest.raises(TypeError, match="positional"):
        Normal(0, 1)


@pytest.mark.parametrize("thing", [1.0, Normal, stats.norm, np.ones(3), None])
def test_what_is_not_a_law(thing):
    with pytest.raises(TypeError, match="The noise must be a distribution"):
        as_law(thing, "The noise")


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_parameters_rebuild_the_law(law):
    assert type(law)(**law.parameters).cdf(0.3) == law.cdf(0.3)


def test_repr():
    assert repr(Cauchy(tau2=3.5e-5)) == "Cauchy(loc=0, tau2=3.5e-05)"
    assert repr(Normal(mean=np.zeros(400), var=1)) == "Normal(mean=<array (400,)>, var=1)"
