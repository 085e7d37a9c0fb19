"""What a fit returns."""

import math
from dataclasses import dataclass
from textwrap import fill
from typing import Any

import pandas as pd

from .._support.arguments import generator, whole_number
from .._support.memory import require_memory
from .._support.messages import warn
from .._support.progress import with_progress
from .._support.tracebacks import brief_errors
from ..laws import Seed
from .draws import gaussian_draws, posterior_draws
from .evaluation import evaluate, relay
from .peak import NEGLIGIBLE, Peak, covariance_of, standard_errors
from .profile import profile_interval
from .surface import Surface

LEAST_ESS = 200


class FitWarning(UserWarning):
    """A fit or an interval needs care: it did not converge, or it reached a bound."""


@brief_errors
@dataclass(repr=False, eq=False)
class Fit:
    """What :func:`fit` found. Print it for a summary.

    It can be pickled, and takes its function along, with the data that the function uses. If the
    function cannot be pickled or loaded, only :meth:`interval` is lost, and it says why.

    Attributes
    ----------
    params : dict
        The estimates, by name: a float, or an array where the start was one. With priors, they
        are the posterior mode.
    loglik : float
        The log-likelihood there.
    se : dict
        Standard errors, from the Hessian of the log-likelihood, or of the log posterior. One is
        ``inf`` on a bound, or on a flat or noisy surface, and ``message`` says why.
    converged : bool
        Whether this is a well-defined local maximum, which may lie on a bound.
    at_bound : dict
        The parameters or elements that ran to a bound, each with that bound. ``params`` holds a
        value just inside it, and the other standard errors treat it as known.
    message : str
        How the search ended, in words.
    path : DataFrame
        Every point evaluated, in order: a column for each parameter or element, and ``loglik``.
    """

    params: dict[str, Any]
    loglik: float
    se: dict[str, Any]
    converged: bool
    at_bound: dict[str, float]
    message: str
    path: pd.DataFrame
    _surface: Surface
    _peak: Peak

    @property
    def aic(self) -> float:
        """Akaike's criterion, −2ℓ + 2 × (how many numbers were estimated). Smaller is better."""
        self._refuse_priors("The AIC")
        return -2 * self.loglik + 2 * len(self._surface.parameters.labels)

    @property
    def evaluations(self) -> int:
        """How many times the fit called the log-likelihood, standard errors included."""
        return len(self.path)

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return the profile-likelihood interval of one parameter.

        It holds the values at which the log-likelihood, maximised over the other parameters, is
        within half a χ²₁ quantile (1.92 for 95%) of the maximum. It costs about as much as the
        fit, or more if some parameter is on a bound.

        Parameters
        ----------
        name : str
            The parameter, or one element of it, such as ``"beta[0]"``.
        level : float, default 0.95
            The confidence level.

        Returns
        -------
        (low, high)
            Where the log-likelihood never falls that far, the end is the parameter's bound, and a
            :class:`FitWarning` says so.

        Examples
        --------
        >>> import numpy as np
        >>> from ngf_tutorial import fit
        >>> best = fit(lambda rate: 3 * np.log(rate) - rate, start={"rate": 1.0})
        >>> np.round(best.interval("rate"), 2)
        array([0.75, 7.78])
        """
        f = self._surface
        labels = f.parameters.labels
        self._refuse_priors("A profile-likelihood interval")
        if name.partition("[")[0] in f.parameters.references:
            raise ValueError(
                f"{name} is part of a simplex, so take its interval from the quantiles of "
                "draws(4000)."
            )
        if name not in labels:
            fault = f"{name} is an array" if name in self.params else f"There is no {name!r}"
            raise KeyError(f"{fault}; choose from {labels}.")
        if not 0 < level < 1:
            raise ValueError(
                f"level must lie strictly between 0 and 1 (0.95, not 95), but it is {level}."
            )
        self._require_same_function()
        axis = labels.index(name)
        for _ in range(4):
            with f.counting(f"interval for {name}"):
                f.visit(self._peak.u)
                (low, high), notes, heard = profile_interval(f, self._peak, axis, level)
            f, used = f.improved_at([point for point, _ in heard]), f
            if f is used:
                break
        else:
            notes.append("An end moved whenever the grid improved, so it lies further out.")
        relay(heard, f"At an end of the interval for {name} ({{point}})")
        if not self.converged:
            notes.insert(0, "The fit did not converge, so do not rely on it.")
        if notes:
            warn(f"The interval for {name}: {' '.join(notes)}", FitWarning)
        return low, high

    @property
    def cov(self) -> pd.DataFrame:
        """The estimates' covariance matrix, on their own scales, with a row for each element.

        A parameter at a bound is held there, with a warning, and so has variance 0.
        """
        self._require_peak("cov")
        labels = self._surface.parameters.all_labels
        return pd.DataFrame(covariance_of(self._surface, self._peak), labels, labels)

    def draws(self, count: int, seed: Seed = None) -> pd.DataFrame:
        """Draw parameter values, from which any function of the parameters gets an interval.

        Without priors they come from the Gaussian approximation on the search's scale, and so stay
        within the bounds. With priors they come from the posterior, by importance resampling, which
        takes 1,000 + 2 × ``count`` evaluations, and at least 2,000. A parameter at a bound is held
        there, with a warning.

        Parameters
        ----------
        count : int
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        pandas.DataFrame
            A row for each draw, and a column for each parameter or element. With priors,
            ``attrs["ess"]`` is the effective sample size.

        Warns
        -----
        FitWarning
            If the effective sample size is under 200, or under a tenth of ``count``.

        Examples
        --------
        >>> import numpy as np
        >>> from ngf_tutorial import fit
        >>> best = fit(lambda rate: 300 * np.log(rate) - 100 * rate, start={"rate": 1.0})
        >>> (1 / best.draws(4000, seed=0)["rate"]).quantile([0.025, 0.975]).round(2).tolist()
        [0.3, 0.37]
        """
        count, rng, f = whole_number(count, "count"), generator(seed), self._surface
        require_memory(500 * count * len(self._peak.u), f"{count:,} draws", "Ask for fewer.")
        self._require_peak("draws")
        if f.parameters.priors and self._peak.inside:
            self._require_same_function()
            points, ess = posterior_draws(f, self._peak, count, rng)
            if ess < max(LEAST_ESS, count / 10):
                warn(
                    f"The draws have an effective sample size of only {ess:.0f}, so they may miss "
                    "part of the posterior. Ask for more, give every parameter a proper prior, or "
                    "choose parameters whose posterior is nearer a Gaussian.",
                    FitWarning,
                )
        else:
            points, ess = gaussian_draws(self._peak, count, rng), count
        rows = [f.parameters.elements(f.parameters.values(u)) for u in points]
        table = pd.DataFrame(rows, columns=f.parameters.all_labels)
        table.attrs["ess"] = ess
        return table

    def _require_same_function(self) -> None:
        now, _ = evaluate(self._surface.loglik.get(), self._surface.point(self._peak.u))
        if not abs(now - self.loglik) < NEGLIGIBLE:
            raise ValueError(
                f"The log-likelihood at the estimate was {self.loglik:.4f} and is now {now:.4f}. "
                "Either it is random (fix its seed), or it or a variable that it uses has changed "
                "since the fit (in a loop, bind it with functools.partial or a default argument)."
            )

    def _require_peak(self, name: str) -> None:
        if not self.converged:
            raise ValueError(f"This fit has no {name}, because it did not converge. {self.message}")
        if self.at_bound:
            warn(
                f"In {name}, these are held at their bounds: {', '.join(self.at_bound)}.",
                FitWarning,
            )

    def _refuse_priors(self, what: str) -> None:
        if self._surface.parameters.priors:
            raise ValueError(
                f"{what} is for a fit without priors. Summarise the posterior with draws(4000)."
            )

    def to_frame(self, level: float | None = None) -> pd.DataFrame:
        """Return ``estimate`` and ``se`` with a row for each parameter, or each of its elements.

        Given a level, add the ``lower`` and ``upper`` ends of the profile intervals.
        """
        parameters = self._surface.parameters
        columns = {"estimate": parameters.by_label(self.params), "se": parameters.by_label(self.se)}
        frame = pd.DataFrame(columns).rename_axis("parameter")
        if level is not None:
            show = self._surface.progress
            labels = with_progress(parameters.all_labels, len(frame), "intervals", show=show)
            frame[["lower", "upper"]] = [self.interval(label, level) for label in labels]
        return frame

    def __repr__(self) -> str:
        table = self.to_frame().rename_axis(None)
        table["estimate"] = [f"{value:.6g}" for value in table["estimate"]]
        table["se"] = [
            f"{float(f'{se:.3g}'):g}" if math.isfinite(se) else "none" for se in table["se"]
        ]
        criterion = (
            "at the posterior mode" if self._surface.parameters.priors else f"AIC {self.aic:.2f}"
        )
        totals = f"loglik {self.loglik:.4f}, {criterion}, {self.evaluations} evaluations"
        return "\n".join([table.to_string(col_space=10), totals, fill(self.message, 72)])


def report(f: Surface, peak: Peak) -> dict[str, Any]:
    """Give the warnings that a peak deserves, and return the fields of its :class:`Fit`."""
    parameters, estimate = f.parameters, f.point(peak.u)
    value, held = f.visit(peak.u)
    message = _message(peak, f.failures)
    relay([(estimate, held)], "At the estimate ({point})")
    if peak.faults or peak.at_bound:
        warn(message, FitWarning)

    return {
        "params": estimate,
        "loglik": value,
        "se": parameters.by_name(standard_errors(f, peak)),
        "converged": not peak.faults,
        "at_bound": peak.at_bound,
        "message": message,
        "path": pd.DataFrame(f.path, columns=[*parameters.all_labels, "loglik"]),
        "_surface": f,
        "_peak": peak,
    }


def _message(peak: Peak, failures: list[str]) -> str:
    """Say how the search ended."""
    notes = ["Did not converge.", *peak.faults] if peak.faults else ["Converged."]
    for label, bound in peak.at_bound.items():
        notes.append(f"{label} ran to its bound, {bound:g}, where it has no standard error.")
    if failures:
        notes.append(f"{len(failures)} trial points raised an error; {failures[0]}")
    return " ".join(notes)
