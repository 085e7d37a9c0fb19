"""Laws that are not ours, directions, and telling laws apart."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from ngf_tutorial import Angle, Categorical, Censored, Mixture, Normal, laws
from ngf_tutorial.laws import as_law, below, fingerprint, is_discrete, log_density, on_the_line


def test_a_multivariate_law_is_refused():
    # Given a mean for each cell, it would score y as one draw of them all.
    with pytest.raises(TypeError, match="distribution of one number, not of 5"):
        as_law(stats.multivariate_normal(mean=np.arange(5)), "The observation distribution")


@pytest.mark.parametrize(
    ("make", "peer"),
    [
        (lambda: stats.Normal(mu=[1.0, 2.0], sigma=2.0), stats.norm([1, 2], 2)),
        (lambda: stats.Binomial(n=5, p=[0.3, 0.6]), stats.binom(5, [0.3, 0.6])),
        (lambda: 2 * stats.make_distribution(stats.gamma)(a=[2.0, 3]), stats.gamma([2, 3], 0, 2)),
    ],
)
def test_scipys_newer_objects_answer_as_the_frozen_ones(make, peer):
    law, x = as_law(make(), "It"), np.array([[-1], [0.5], [1], [2.5], [3]])
    assert is_discrete(law) == is_discrete(make()) == is_discrete(peer)
    for ask in (log_density, below, lambda law, x: law.cdf(x), lambda law, x: law.sf(x)):
        assert_allclose(ask(law, x), ask(peer, x))
    assert_allclose([law.mean(), law.var()], [peer.mean(), peer.var()])
    assert law.rvs(random_state=1).shape == law.rvs(2, 1).shape == (2,)
    assert_allclose(law.rvs((20_000, 2), 1).mean(axis=0), peer.mean(), atol=0.1)


def test_one_set_of_parameters_gives_many_independent_draws():
    draws = as_law(stats.Normal(mu=[3.0], sigma=1.0), "It").rvs(5000, 1)
    assert stats.kstest(draws, stats.norm(3).cdf).pvalue > 1e-3


@pytest.mark.parametrize("base", [object, laws.Law])
@pytest.mark.parametrize("method", ["logpdf", "logpmf"])
def test_a_density_alone_is_a_law_that_names_what_it_lacks(base, method):
    law = copy.deepcopy(as_law(type("Mine", (base,), {method: lambda self, x: -x})(), "It"))
    assert log_density(law, 2.0) == -2
    assert is_discrete(law) == (method == "logpmf")
    assert_allclose(Mixture(weights=[0.5, 0.5], laws=[law, law]).logpdf(2.0), -2)
    for missing in ("cdf", "sf", "rvs", "mean", "var"):
        with pytest.raises(TypeError, match=f"Mine has no {missing} method"):
            getattr(law, missing)(*([] if missing in ("mean", "var") else [1]))


def test_a_class_in_place_of_a_law_is_told_to_take_parameters():
    with pytest.raises(TypeError, match="Normal itself: call it with parameters"):
        as_law(Normal, "It")


DIRECTIONS = [
    Angle(mean=3, var=0.5),
    Angle(mean=-7, var=9),
    stats.vonmises(4, loc=3),
    stats.vonmises(kappa=0.5),
    stats.wrapcauchy(0.6, 1.0),
]


@pytest.mark.parametrize("given", DIRECTIONS)
def test_directions_count_from_opposite_the_mean(given):
    law = as_law(given, "It")
    assert laws.is_circular(law)
    for x in law.mean() + np.array([-3, 0.4, 2]):
        area = integrate.quad(law.pdf, law.mean() - np.pi, x)[0]
        assert_allclose([law.cdf(x), below(law, x + 4 * np.pi), 1 - law.sf(x - 2 * np.pi)], area)
    assert_allclose(law.logpdf(2.0 - 2 * np.pi), given.logpdf(2.0))


@pytest.mark.parametrize("given", DIRECTIONS)
def test_on_the_line_is_the_law_of_the_draws(given):
    law = on_the_line(as_law(given, "It"))
    low, high = laws.support(law)
    assert not laws.is_circular(law)
    assert_array_equal(
        law.rvs(9, 1),
        np.mod(given.rvs(size=9, random_state=1), 2 * np.pi)
        if low == 0
        else given.rvs(size=9, random_state=1),
    )
    assert stats.kstest(law.rvs(20_000, 1), law.cdf).pvalue > 1e-3
    assert_allclose(law.cdf([low - 9, low, high, high + 9]), [0, 0, 1, 1], atol=1e-12)
    assert_allclose(law.cdf(1.0) + law.sf(1.0), 1)
    mean = integrate.quad(lambda x: x * law.pdf(x), low, high)[0]
    assert_allclose(law.mean(), mean, atol=1e-6)


def test_a_narrow_angle_on_the_line_is_gaussian():
    assert fingerprint(on_the_line(Angle(var=0.0025))) == fingerprint(Normal(var=0.0025))


def test_von_mises_in_hours():
    law = as_law(stats.vonmises(400, loc=23, scale=24 / (2 * np.pi)), "It")
    assert_allclose(law.cdf([-1, 47]), 0.5)
    assert_allclose(law.var(), (24 / (2 * np.pi)) ** 2 / 400, rtol=0.01)
    with pytest.raises(ValueError, match="radians"):
        on_the_line(law)


MAKERS = [
    lambda p: Normal(mean=np.array([0, p]), var=1),
    lambda p: on_the_line(Angle(var=9 * p)),
    lambda p: Categorical(probabilities=[p, 1 - p]),
    lambda p: Mixture(weights=[0.5, 0.5], laws=[Normal(var=1), stats.t(4, scale=p)]),
    lambda p: Censored(Normal(var=1), low=p),
    lambda p: stats.t(4, loc=p),
    lambda p: stats.t(4, scale=p),
    lambda p: stats.poisson([p, 1]),
    lambda p: on_the_line(as_law(stats.vonmises(p), "It")),
]


def test_fingerprints_are_equal_only_for_the_same_law():
    first, again = ([fingerprint(make(p)) for make in MAKERS for p in (0.2, 0.3)] for _ in "12")
    assert first == again
    assert len({None, *first}) == len(first) + 1


def test_a_fingerprint_is_a_copy():
    law = Normal(mean=np.zeros(2), var=1)
    before = fingerprint(law)
    law.loc[0] = 1
    assert fingerprint(law) != before


def test_what_cannot_be_seen_into_has_no_fingerprint():
    class Mine(Normal):
        pass

    histogram = stats.rv_histogram(([1, 2], [0, 1, 2]))()
    table = stats.rv_discrete(name="poisson", values=([0, 1], [0.5, 0.5]))()
    for law in (Mine(var=1), histogram, table, Censored(histogram, low=1)):
        assert fingerprint(law) is None
