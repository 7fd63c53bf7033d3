"""The Gaussian process for the mean of the warped runs.

Its points are single runs, or means of several runs of one configuration. In standard units the
covariance of two points is

    1 + bowl r(x) r(x') + trend q(x).q(x')       a constant, and smooth trends
    + g(x).g(x')                                 the predictions of earlier sources
    + amplitude M(x, x')                         the surface
    + [same block] (offset + interaction M)      for each factor
    + sensitivity o o' q(x).q(x')                how strongly a configuration follows the offsets
    + e e' M                                     the error that nearby predicted runs share
    + nugget [same configuration] + noise [same point]

M is the Matern 5/2 kernel, r the squared distance from the likeliest place for the optimum, q each
feature and its square, and o the offset of a point's blocks. After Pearce, Poloczek and
Branke, "Bayesian Optimization Allowing for Common Random Numbers".

It predicts the surface plus a weighted mean of the blocks' interactions. Shapes are those of
`gaussian_process`, with n configurations and p points.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from robustune.engines.core.arrays import Array, Indices, Mask
from robustune.engines.models import kernel
from robustune.engines.models.runs.guides import Guides
from robustune.engines.models.runs.settings import ModelSettings

_LENGTH_SCALE_BOUNDS = (5e-3, 1e2)
_VARIANCE_BOUNDS = (1e-12, 1e3)
_LARGEST_OFFSET_VARIANCE = 1e12
_ROUNDING = 1e-14
_LEAST_NUGGET = 1e-9  # keeps the covariance positive definite without noise


@dataclass(frozen=True)
class Blocks:
    """The points' blocks under one factor."""

    name: str
    members: Array  # (p, k) 1 where a point is a single run on that block
    weights: Array  # (k,) of each block's interaction in the prediction
    correlation: Array | None = None  # (k, k) of the offsets, unless they are independent

    def spread(self, of_blocks: Array) -> Array:
        """(..., k) times the offsets' correlation, centred over the blocks."""
        if self.correlation is None:
            return of_blocks
        spread = of_blocks @ self.correlation
        return spread - spread.mean(axis=-1, keepdims=True)


@dataclass(frozen=True)
class Points:
    """Where a process has targets, and what is known of their errors."""

    x: Array  # (n, f) every configuration's features
    is_apart: Mask  # (n,) where the features say little, as for a baseline outside the space
    owner: Indices  # (p,) the configuration of each point
    n_runs: Array  # (p,) how many runs it averages
    factors: list[Blocks]
    guides: Guides
    offsets: Array  # (p,) of its blocks, less that of the blocks that count
    extra_noise: Array  # (p,) the variance of a value that is only a prediction or a bound
    shared_error: Array  # (p,) the standard error that a prediction shares with its neighbours
    fits_nugget: bool = True  # false where it could not be told from the noise


@dataclass(frozen=True)
class _Term:
    """A part of the covariance, whose variance is fitted."""

    matrix: Array  # (p, p)
    is_smooth: bool  # whether it is multiplied by M


class MeanProcess:
    """Refit it as the data grow: it keeps its hyperparameters as the next starting point.

    Call `place`, then `fit_hyperparameters` if they are due, then `condition`.

    Args:
        feature_axes: For each input column, the length scale it uses (`Domain.feature_axes`).
        bowl: The prior mean of the coefficient of r.

    Attributes:
        centre: The mean of the targets, offsets aside. The caller sets it.
        unit: Their standard deviation, likewise.
    """

    def __init__(self, feature_axes: Indices, settings: ModelSettings, bowl: float) -> None:
        self._feature_axes = feature_axes
        self._settings = settings
        self._bowl_mean = bowl
        self._n_axes = int(feature_axes.max()) + 1
        self._usual_length_scale = settings.length_scale * math.sqrt(self._n_axes)
        self.length_scales: Array = np.full(self._n_axes, self._usual_length_scale)
        self._variances: dict[str, float] = {}
        self.centre = 0.0
        self.unit = 1.0

    def place(self, points: Points, bowl_centre: Array) -> None:
        """Take new points."""
        self._points = points
        self._bowl_centre = bowl_centre
        self._owner = points.owner
        self._x = points.x[points.owner]
        self._fixed_basis, self._trend_basis = self._bases(self._x)
        same = 1.0 * (self._owner[:, None] == self._owner)
        self._fixed = self._fixed_basis @ self._fixed_basis.T
        if points.is_apart.any():
            self._fixed += self._settings.apart * same * points.is_apart[self._owner]
        error = points.shared_error / self.unit
        self._shared_error: Array | float = np.outer(error, error) if error.any() else 0.0

        self._terms = {"trend": _Term(self._trend_basis @ self._trend_basis.T, False)}
        if points.fits_nugget:
            self._terms["nugget"] = _Term(same, False)
        else:
            self._fixed += self._variance("nugget") * same
        for factor in points.factors:
            # Offsets sum to zero, so that the surface is that of the average block seen.
            centred = _centred(factor.members)
            self._terms[f"offset {factor.name}"] = _Term(factor.spread(centred) @ centred.T, False)
            together = factor.members @ factor.members.T
            self._terms[f"interaction {factor.name}"] = _Term(together, True)
        # Centred, or it would explain the offsets by themselves.
        self._usual_trend = self._trend_basis.mean(axis=0)
        self._tilt = points.offsets[:, None] / self.unit * (self._trend_basis - self._usual_trend)
        if points.offsets.any():
            self._terms["sensitivity"] = _Term(self._tilt @ self._tilt.T, False)
        self._set_kernel()

    def fit_hyperparameters(
        self, y: Array, noise_shape: Array, squares: float, degrees: float
    ) -> None:
        """Find their posterior's mode. The noise is a multiple of the (p,) shape.

        `squares` sums the squared deviations within points, each over its shape, and has so many
        degrees of freedom.
        """
        names = self._names()
        fresh = self._prior()[0]
        beyond_surface = float(self._standardised(y).var())
        bounds = np.log([_LENGTH_SCALE_BOUNDS] * self._n_axes + [_VARIANCE_BOUNDS] * len(names))
        for position, name in enumerate(names, self._n_axes):
            if name.startswith("offset"):
                fresh[position] = math.log(max(beyond_surface - 1, self._settings.noise))
                bounds[position, 1] = math.log(_LARGEST_OFFSET_VARIANCE)
        last = np.log([*self.length_scales, *map(self._variance, names)])
        objective = self.negative_log_posterior(y, noise_shape, squares, degrees)
        found = np.exp(kernel.most_probable(objective, [last, fresh], bounds))
        self.length_scales = found[: self._n_axes]
        self._variances = dict(zip(names, found[self._n_axes :].tolist(), strict=True))
        self._set_kernel()

    def negative_log_posterior(
        self, y: Array, noise_shape: Array, squares: float, degrees: float
    ) -> Callable[[Array], tuple[float, Array]]:
        """Up to a constant, with its gradient, by the logarithms of the hyperparameters.

        They are the length scales, the amplitude, the noise, and the variance of each term.
        """
        y = self._standardised(y)
        shape = noise_shape / self._points.n_runs
        squares = squares / self.unit**2
        extra_noise = self._points.extra_noise / self.unit**2 + _LEAST_NUGGET
        prior_mean, prior_std = self._prior()

        def objective(theta: Array) -> tuple[float, Array]:
            length_scales, variances = np.split(np.exp(theta), [self._n_axes])
            amplitude, noise = variances[:2]
            scaled = self._scaled(self._x, length_scales)
            smooth, slope = kernel.matern_and_slope(scaled)
            gain, rest = self._sums(amplitude, variances[2:].tolist())
            covariance = smooth * gain + rest
            value, weights = kernel.negative_log_likelihood(
                covariance, noise * shape + extra_noise, y
            )
            value += (degrees * math.log(noise) + squares / noise) / 2
            smooth *= weights
            slope *= weights * gain
            by_variance = [
                smooth.sum(),
                weights.diagonal() @ shape + (degrees - squares / noise) / noise,
                *(np.vdot(smooth if t.is_smooth else weights, t.matrix) for t in terms),
            ]
            by_length = kernel.length_scale_gradient(slope, scaled, self._feature_axes)
            gradient = np.concatenate([by_length, variances * by_variance / 2])
            surprise = (theta - prior_mean) / prior_std
            return value + surprise @ surprise / 2, gradient + surprise / prior_std

        terms = list(self._terms.values())
        return objective

    def condition(self, y: Array, run_variance: Array) -> None:
        """Take (p,) targets, and the variance of one run of each point apart from its blocks."""
        self._own_noise = run_variance / self._points.n_runs / self.unit**2
        self._noise = self._own_noise + self._points.extra_noise / self.unit**2 + _LEAST_NUGGET
        self._factorised = kernel.Factorised(self._covariance, self._noise)
        self.retarget(y)

    def retarget(self, y: Array) -> None:
        """Take other targets with the same errors."""
        self._y = y
        self._alpha = self._factorised.solve(self._standardised(y))

    def variance_of(self, name: str) -> float:
        """That of the noise or of a term, in the targets' squared units."""
        return self._variance(name) * self.unit**2

    def offsets(self) -> list[Array]:
        """For each factor, (k,) what its blocks add to the prediction, at the usual point."""
        found = []
        for factor in self._points.factors:
            offsets = factor.spread(self._alpha @ _centred(factor.members))
            offsets *= self._variance(f"offset {factor.name}")
            interactions = (self._alpha * self._likeness) @ factor.members
            interactions *= self._variance(f"interaction {factor.name}")
            found.append(self.unit * (offsets + interactions - factor.weights @ interactions))
        return found

    def unmodelled_interaction(self) -> float:
        """The variance that the blocks' interactions add to a run, beyond `offsets`."""
        total = sum(self.variance_of(f"interaction {f.name}") for f in self._points.factors)
        return total * float(1 - self._likeness.mean())

    def noise_evidence(self) -> tuple[Array, Array]:
        """(p,) what each point's distance from the others' fit says of a run's variance.

        These are a sample variance and its degrees of freedom, whose gamma likelihood has the
        slope of the marginal likelihood itself.
        """
        precision = self._factorised.precision
        run_variance = self._own_noise * self._points.n_runs * self.unit**2
        return run_variance * self._alpha**2 / precision, self._own_noise * precision

    def left_out(self) -> tuple[Array, Array]:
        """(p,) the mean and variance of each point's true value, by the other points alone."""
        precision = self._factorised.precision
        variance = self.unit**2 / precision - self._points.extra_noise
        return self._y - self.unit * self._alpha / precision, np.maximum(variance, 0)

    def predict(self, x: Array | None, anchor: int | None = None) -> tuple[kernel.Latent, Array]:
        """At new points, or with None at the known configurations.

        Returns the posterior of the mean, with its correlation to that of the known configuration
        `anchor`, and by how much more than usual a run there follows its offset.
        """
        n_known = len(self._points.x)
        rows = np.arange(n_known) if x is None else np.full(len(x), -1)
        basis, smooth = self._known if x is None else self._features(x)
        x = self._points.x if x is None else x
        cross, prior = self._against_points(basis, smooth, rows)
        variance = np.maximum(prior - self._factorised.explained_variance(cross), _ROUNDING)
        mean = self.centre + self.unit * (cross @ self._alpha + self._prior_mean(x, basis))

        correlation: Array = np.zeros(len(x))
        if anchor is not None:
            its_basis, its_smooth = (part[[anchor]] for part in self._known)
            its_cross, its_prior = self._against_points(its_basis, its_smooth, np.array([anchor]))
            weights = self._factorised.solve(its_cross[0])
            near = self._matern(x, self._points.x[[anchor]])[:, 0]
            covariance = self._target_amplitude * near + basis @ its_basis[0] - cross @ weights
            its_variance = max(its_prior[0] - its_cross[0] @ weights, _ROUNDING)
            correlation = kernel.correlation(covariance, variance, its_variance)
            correlation[rows == anchor] = 1

        latent = kernel.Latent(mean, self.unit**2 * variance, correlation)
        return latent, self._excess_sensitivity(basis, smooth)

    def distances(self, x: Array, others: Array) -> Array:
        """(len(x), len(others)) in length scales, so that inputs which do not matter drop out."""
        scaled = self._scaled(x, self.length_scales), self._scaled(others, self.length_scales)
        return kernel.root_five_distance(*scaled) / math.sqrt(5)

    def with_fantasies(self, x: Array, owner: Indices, noise: Array) -> Self:
        """A copy that has seen its own predictions at `x`: the same mean, less variance there.

        `owner` is a row's configuration, and any higher number if it is new.
        """
        nugget = self._variance("nugget")
        basis, smooth = self._features(x)
        cross = self._cross(basis, smooth) + nugget * (owner[:, None] == self._owner)
        among = self._target_amplitude * self._matern(x, x) + basis @ basis.T
        among += nugget * (owner[:, None] == owner)
        covariance = np.block([[self._covariance, cross.T], [cross, among]])
        noise = np.concatenate([self._noise, noise / self.unit**2 + _LEAST_NUGGET])

        other = copy.copy(self)
        other._x = np.vstack([self._x, x])
        other._owner = np.concatenate([self._owner, owner])
        other._basis = np.vstack([self._basis, basis])
        other._gain = np.concatenate([self._gain, np.full(len(x), self._target_amplitude)])
        other._alpha = np.concatenate([self._alpha, np.zeros(len(x))])
        other._factorised = kernel.Factorised(covariance, noise)
        other._known = other._features(self._points.x)
        return other

    def _excess_sensitivity(self, basis: Array, smooth: Array) -> Array:
        """(m,) the slope of a run on its offset, less the usual 1."""
        trend = basis[:, self._fixed_basis.shape[1] :] / math.sqrt(self._variance("trend"))
        coefficients = self._variance("sensitivity") * self._alpha[: len(self._tilt)] @ self._tilt
        excess = (trend - self._usual_trend) @ coefficients
        # The interactions may follow the offsets too: this is the slope of their regression.
        n_points = len(self._likeness)
        local = smooth[:, :n_points] - self._likeness
        for factor in self._points.factors[:1]:
            counts = np.maximum(factor.members.sum(axis=0), 1)
            offsets = self._points.offsets @ factor.members / counts / self.unit
            offsets -= offsets.mean()
            interaction = self._variance(f"interaction {factor.name}")
            weights = self._alpha[:n_points] * (factor.members @ offsets)
            squares = offsets @ offsets + interaction  # offsets that are all near 0 show no slope
            excess += interaction * local @ weights / squares
        return excess

    def _set_kernel(self) -> None:
        self._known = self._features(self._points.x)
        basis, smooth = self._known
        self._basis = basis[self._owner]
        amplitude = self._variance("amplitude")
        gain, rest = self._sums(amplitude, list(map(self._variance, self._terms)))
        smooth = smooth[self._owner]
        self._likeness = smooth.mean(axis=0)  # of each point to the usual one
        self._covariance = smooth * gain + rest
        # What is predicted shares the surface with every point, and a part of each interaction.
        self._gain: Array = np.full(len(self._owner), amplitude)
        self._target_amplitude = amplitude
        for factor in self._points.factors:
            interaction = self._variance(f"interaction {factor.name}")
            self._gain += interaction * factor.members @ factor.weights
            self._target_amplitude += interaction * float(factor.weights @ factor.weights)

    def _sums(self, amplitude: float, variances: list[float]) -> tuple[Array | float, Array]:
        """The covariance is M times the first, plus the second."""
        gain = amplitude + self._shared_error
        rest = self._fixed
        for variance, term in zip(variances, self._terms.values(), strict=True):
            if term.is_smooth:
                gain = gain + variance * term.matrix
            else:
                rest = rest + variance * term.matrix
        return gain, rest

    def _names(self) -> list[str]:
        return ["amplitude", "noise", *self._terms]

    def _variance(self, name: str) -> float:
        return self._variances.get(name) or self._prior_of(name)[0]

    def _prior_of(self, name: str) -> tuple[float, float]:
        """A variance's median, and the standard deviation of its logarithm."""
        settings = self._settings
        kind = name.split()[0]
        if kind == "amplitude":
            return 1.0, 1.0
        median = {
            "trend": settings.trend,
            "nugget": settings.nugget,
            "noise": settings.noise,
            "offset": settings.noise,
            "interaction": settings.interaction,
            "sensitivity": settings.interaction,
        }
        return median[kind], settings.variance_spread

    def _prior(self) -> tuple[Array, Array]:
        """The means and standard deviations of the hyperparameters' logarithms."""
        of_length = (self._usual_length_scale, 1.0)
        rows = [of_length] * self._n_axes + [self._prior_of(name) for name in self._names()]
        medians, spreads = np.transpose(rows)
        return np.log(medians), spreads

    def _features(self, x: Array) -> tuple[Array, Array]:
        """The basis functions, weighted by their prior deviations, and M against the points."""
        fixed, trend = self._bases(x)
        basis = np.hstack([fixed, math.sqrt(self._variance("trend")) * trend])
        return basis, self._matern(x, self._x)

    def _against_points(self, basis: Array, smooth: Array, rows: Indices) -> tuple[Array, Array]:
        """The (m, p) prior covariances of predictions with the points, and their (m,) variances.

        `rows` has the known configuration that each is, or -1.
        """
        is_apart = self._points.is_apart[rows] & (rows >= 0)
        nugget = self._variance("nugget") + self._settings.apart * is_apart
        cross = self._cross(basis, smooth)
        if rows.max() >= 0:
            cross += nugget[:, None] * (rows[:, None] == self._owner)
        return cross, self._target_amplitude + nugget + np.einsum("ij,ij->i", basis, basis)

    def _cross(self, basis: Array, smooth: Array) -> Array:
        cross = basis @ self._basis.T
        cross += smooth * self._gain
        return cross

    def _bases(self, x: Array) -> tuple[Array, Array]:
        """The constant, the bowl and the guides; and the trends, of variance 1 over the cube."""
        centred = (x - 0.5) * math.sqrt(12)
        polynomials = np.hstack([centred, (centred**2 - 1) * math.sqrt(5) / 2])  # Legendre's
        trend = polynomials / math.sqrt(polynomials.shape[1])
        bowl = self._settings.bowl / 2 * self._bowl(x)
        return np.column_stack([np.ones(len(x)), bowl, self._points.guides.basis(x)]), trend

    def _prior_mean(self, x: Array, basis: Array) -> Array:
        of_guides = basis[:, 2 : self._fixed_basis.shape[1]]
        return self._bowl_mean * self._bowl(x) + self._points.guides.prior_mean(of_guides)

    def _bowl(self, x: Array) -> Array:
        """-1 at its centre, and with few axes 0 on average over the cube."""
        # With many axes a design stays near the centre, so the bowl is steeper in its units.
        steepness = max(1, self._n_axes / self._settings.bowl_axes)
        usual = np.sum(1 / 12 + (self._bowl_centre - 0.5) ** 2)
        return steepness * ((x - self._bowl_centre) ** 2).sum(axis=1) / usual - 1

    def _standardised(self, y: Array) -> Array:
        return (y - self.centre) / self.unit - self._prior_mean(self._x, self._fixed_basis)

    def _matern(self, x: Array, others: Array) -> Array:
        length_scales = self.length_scales
        return kernel.matern(self._scaled(x, length_scales), self._scaled(others, length_scales))

    def _scaled(self, x: Array, length_scales: Array) -> Array:
        return (x - 0.5) / length_scales[self._feature_axes]


def _centred(members: Array) -> Array:
    """(p, k) each point's block, less the average over the blocks that have a point."""
    is_seen = members.any(axis=0)
    return members - np.outer(members.sum(axis=1), is_seen / max(is_seen.sum(), 1))
