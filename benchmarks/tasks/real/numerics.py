"""Numerical routines from SciPy and a compressor from the standard library, on generated suites."""

from __future__ import annotations

import lzma
import math
from functools import cache

import numpy as np
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy import integrate, sparse
from scipy.sparse.linalg import spilu

from benchmarks.harness.task import MEAN, Params, with_defaults

_MOST_SWEEPS = 30
_MOST_STEPS = 150
_STAGES = 6  # evaluations for each step of Dormand and Prince's method
_TIME_OUT_PENALTY = 3


@cache
def _convection_diffusion(instance: int) -> sparse.csc_array:
    """Central differences on a square of 16 to 196 points, in a wind that the instance draws."""
    rng = np.random.default_rng([instance, 17])
    side = int(rng.integers(4, 15))
    along_axes = [
        sparse.diags_array([-1 - wind, 2.0, -1 + wind], offsets=[-1, 0, 1], shape=(side, side))
        for wind in rng.uniform(0, 3, 2)
    ]
    return sparse.csc_array(sparse.kronsum(*along_axes))


def ilu_suite(params: Params, seed: int, instance: int) -> float:
    """Multiplications to solve a sparse system by Richardson's iteration on SuperLU's ILU.

    The seed draws a reaction term and the right-hand side. Sparser factors are cheaper, until the
    iteration stalls and times out.
    """
    rng = np.random.default_rng(seed)
    matrix = _convection_diffusion(instance).copy()
    n = matrix.shape[0]
    matrix.setdiag(rng.uniform(3.8, 4.4, n))
    options = {name: value for name, value in params.items() if name != "relaxation"}
    time_out = float(_TIME_OUT_PENALTY * _MOST_SWEEPS * 2 * matrix.nnz)
    try:
        factors = spilu(matrix, **options)
    except RuntimeError:  # a singular factor
        return time_out
    elimination = np.diff(factors.L.indptr) @ np.bincount(factors.U.indices, minlength=n)
    residual = rng.normal(size=n)
    tolerance = 1e-4 * np.abs(residual).max()
    with np.errstate(all="ignore"):
        for n_sweeps in range(1, _MOST_SWEEPS + 1):
            residual -= params["relaxation"] * (matrix @ factors.solve(residual))
            if np.abs(residual).max() < tolerance:
                return float(elimination + n_sweeps * (matrix.nnz + factors.nnz))
    return time_out


def dopri_orbits(params: Params, seed: int, eccentricity: float) -> float:
    """Evaluations that Hairer's DOPRI5 takes to follow an orbit once round, to within 0.1%.

    The seed draws where the orbit starts. Missing that accuracy counts as a time-out.
    """
    anomaly = np.random.default_rng(seed).uniform(0, 2 * math.pi)
    minor_axis = math.sqrt(1 - eccentricity**2)
    position = [math.cos(anomaly) - eccentricity, minor_axis * math.sin(anomaly)]
    velocity = np.array([-math.sin(anomaly), minor_axis * math.cos(anomaly)])
    velocity /= math.hypot(*position)
    n_evaluations = 0

    def gravity(time: float, state: np.ndarray) -> list[float]:
        nonlocal n_evaluations
        n_evaluations += 1
        x, y, x_speed, y_speed = state.tolist()
        pull = -(math.hypot(x, y) ** -3)
        return [x_speed, y_speed, pull * x, pull * y]

    solver = integrate.ode(gravity).set_integrator("dopri5", nsteps=_MOST_STEPS, **params)
    end = solver.set_initial_value([*position, *velocity]).integrate(2 * math.pi)
    if solver.successful() and math.dist(end[:2], position) < 1e-3:
        return float(n_evaluations)
    return float(_TIME_OUT_PENALTY * _STAGES * _MOST_STEPS)


def lzma_records(params: Params, seed: int, instance: int) -> float:
    """Bytes that LZMA needs for a log of 0.1 to 4 kB, whose channels drift at unlike speeds."""
    layout = np.random.default_rng([instance, 19])
    n_channels = int(layout.choice([1, 2, 2, 4]))
    n_records = int(2 ** layout.uniform(6, 11)) // n_channels
    speeds = 10 ** layout.uniform(0, 1.5, n_channels)
    steps = speeds * (1 + np.random.default_rng(seed).standard_t(3, (n_records, n_channels)) / 4)
    log = steps.cumsum(axis=0).round().astype(np.int64).astype("<i2").tobytes()
    coder = {
        "id": lzma.FILTER_LZMA1,
        "dict_size": 4096,
        "lc": params["lc"],
        "lp": min(params["lp"], 4 - params["lc"]),  # the format's limit
        "pb": params["pb"],
        "nice_len": 2 ** params["log2_nice_len"],
        "mode": lzma.MODE_FAST if params["fast"] else lzma.MODE_NORMAL,
        "mf": lzma.MF_BT2,
    }
    delta = [{"id": lzma.FILTER_DELTA, "dist": 2 * params["delta"]}] if params["delta"] else []
    return float(len(lzma.compress(log, lzma.FORMAT_RAW, filters=[*delta, coder])))


_ILU = {
    "drop_tol": (Float(1e-4, 0.5, log=True), 1e-4),
    "fill_factor": (Float(1, 10, log=True), 10.0),
    "diag_pivot_thresh": (Float(0, 1), 0.1),
    "permc_spec": (Choice(["NATURAL", "MMD_ATA", "MMD_AT_PLUS_A", "COLAMD"]), "COLAMD"),
    "relaxation": (Float(0.5, 1.3), 1.0),
}
_DOPRI = {
    "rtol": (Float(1e-10, 1e-3, log=True), 1e-6),
    "atol": (Float(1e-12, 1e-3, log=True), 1e-12),
    "safety": (Float(0.4, 0.99), 0.9),
    "ifactor": (Float(1.1, 10, log=True), 10.0),
    "beta": (Float(0.001, 0.15), 0.04),
    "first_step": (Float(1e-5, 1, log=True), 0.01),
}
_LZMA = {
    "lc": (Int(0, 4), 3),
    "lp": (Int(0, 4), 0),
    "pb": (Int(0, 4), 2),
    "delta": (Int(0, 8), 0),  # in 16-bit words
    "log2_nice_len": (Int(1, 8), 6),
    "fast": (Choice([False, True]), False),
}
_ECCENTRICITIES = [0.05, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96]

TASKS = {
    "ilu_suite": with_defaults(ilu_suite, _ILU, MEAN, 320, range(16), ("time-outs",)),
    "dopri_orbits": with_defaults(dopri_orbits, _DOPRI, MEAN, 320, _ECCENTRICITIES, ("time-outs",)),
    "lzma_records": with_defaults(lzma_records, _LZMA, MEAN, 240, range(12)),
}
