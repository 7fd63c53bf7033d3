"""What RobustSearchCV's answers do on new rows, which are drawn from known sources.

    python -m benchmarks.new_rows [holdout] [folds]

`holdout` counts how often the holdout's intervals hold the truth. They do not depend on how the
answer was found, so its searches are tiny. `folds` sets an SVC on five folds beside its peers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.samplers import RandomSampler
from scipy import stats
from scipy.signal import lfilter
from sklearn import set_config
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.model_selection import GroupKFold, RandomizedSearchCV, TimeSeriesSplit
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from benchmarks.harness.arguments import chosen, command_line, parse
from benchmarks.harness.store import Row, Store, grouped
from benchmarks.harness.table import mean_and_error, print_table
from robustune import Mean
from robustune.integrations.sklearn import RobustSearchCV

N_ROWS = 300
N_NEW_ROWS = 30_000
ROWS_A_GROUP = 5


# Scorers without scikit-learn's checks of their input, which take longer than these fits.
def accuracy(model: Any, x: np.ndarray, y: np.ndarray) -> float:
    return np.mean(model.predict(x, check_input=False) == y)


def roc_auc(model: Any, x: np.ndarray, y: np.ndarray) -> float:
    chances = model.predict_proba(x, check_input=False)[:, 1]
    misses = np.sort(chances[y == 0])
    below = sum(np.searchsorted(misses, chances[y == 1], side) for side in ("left", "right"))
    return below.mean() / (2 * len(misses))


def negative_squared_error(model: Any, x: np.ndarray, y: np.ndarray) -> float:
    return -np.mean((model.predict(x, check_input=False) - y) ** 2)


@dataclass(frozen=True)
class Source:
    """Rows whose target is `signal` times their first feature, plus noise of sd 1.

    Attributes:
        shared: The share of the noise's variance that a group has in common. Its features are too.
        memory: The correlation of the noise from one row to the next.
    """

    signal: float
    scorer: Callable[..., float] = accuracy
    shared: float = 0.0
    memory: float = 0.0

    def rows(self, n_rows: int, rng: np.random.Generator) -> tuple[Any, Any, Any]:
        x = rng.normal(size=(n_rows, 4))
        noise = rng.normal(size=n_rows)
        groups = np.arange(n_rows) // ROWS_A_GROUP if self.shared else None
        if self.shared:
            x = x[groups] + 0.1 * rng.normal(size=x.shape)
            common = rng.normal(size=n_rows)[groups]
            noise = np.sqrt(self.shared) * common + np.sqrt(1 - self.shared) * noise
        if self.memory:
            noise = lfilter([np.sqrt(1 - self.memory**2)], [1, -self.memory], noise)
        y = self.signal * x[:, 0] + noise
        return x.astype(np.float32), y if self.is_regression else (y > 0).astype(int), groups

    @property
    def is_regression(self) -> bool:
        return self.scorer is negative_squared_error


SOURCES = {
    "coin flips, accuracy": Source(0),
    "coin flips in groups, accuracy": Source(0, shared=0.8),
    "signal, accuracy": Source(1.5),
    "signal in groups, accuracy": Source(1.5, shared=0.8),
    "strong signal, accuracy": Source(12),
    "signal, ROC AUC": Source(1.5, roc_auc),
    "signal, squared error": Source(1.5, negative_squared_error),
    "signal in time, squared error": Source(1.5, negative_squared_error, memory=0.5),
}


def holdout_search(source: str, seed: int) -> Row:
    set_config(skip_parameter_validation=True, assume_finite=True)
    posed = SOURCES[source]
    rng = np.random.default_rng(seed)
    x, y, groups = posed.rows(N_ROWS, rng)
    fitted = {}  # by max_depth, the latest: that of the holdout

    def scoring(model: Any, x: np.ndarray, y: np.ndarray) -> float:
        fitted[model.max_depth] = model
        return posed.scorer(model, x, y)

    kind = DecisionTreeRegressor if posed.is_regression else DecisionTreeClassifier
    search = RobustSearchCV(
        kind(random_state=0),
        {"max_depth": [1, 2, 4], "random_state": [0]},  # so that each is fitted on both folds
        n_runs=8,
        criterion=Mean(),
        baseline=True,
        holdout=0.2,
        cv=TimeSeriesSplit(2) if posed.memory else GroupKFold(2) if posed.shared else 2,
        scoring=scoring,
        sampler=RandomSampler(seed),
        refit=False,
        random_state=seed,
    ).fit(x, y, groups=groups)
    new_x, new_y, _ = posed.rows(N_NEW_ROWS, rng)
    truth = posed.scorer(fitted[search.best_params_["max_depth"]], new_x, new_y)
    gain = search.holdout_improvement_
    row = {"score": _judged(search.holdout_score_, truth)}
    if search.best_params_["max_depth"] is not None:  # or the gain is exactly zero
        row["gain"] = _judged(gain, truth - posed.scorer(fitted[None], new_x, new_y))
    return row


def _judged(estimate: Any, truth: float) -> list[float]:
    return [float(estimate.low <= truth <= estimate.high), estimate.high - estimate.low]


def holdout(store: Store, seeds: range | None) -> None:
    cases = [{"source": source, "seed": seed} for source in SOURCES for seed in seeds or range(100)]
    rows = store.measure(holdout_search, cases)

    def cell(own: list[Row], name: str) -> str:
        covered, widths = np.array([row[name] for row in own if name in row]).T
        return f"{covered.sum():.0f} of {len(covered)} ({np.median(widths):.2g})"

    print_table(
        ["Source, score", "`holdout_score_`", "`holdout_improvement_`"],
        (
            [source, cell(own, "score"), cell(own, "gain")]
            for (source,), own in grouped(rows, "source").items()
        ),
        f"Intervals that hold the truth (median width), with 60 of {N_ROWS} rows held out",
    )


SVC_SPACE = {"C": stats.loguniform(1e-2, 1e3), "gamma": stats.loguniform(1e-4, 1)}
SEARCHES = {
    "RandomizedSearchCV": RandomizedSearchCV(SVC(), SVC_SPACE, n_iter=20),
    "RobustSearchCV": RobustSearchCV(SVC(), SVC_SPACE, n_runs=100),
    "RobustSearchCV, Mean()": RobustSearchCV(SVC(), SVC_SPACE, n_runs=100, criterion=Mean()),
}


def search_on_folds(tuner: str, seed: int) -> Row:
    set_config(skip_parameter_validation=True, assume_finite=True)
    x, y = make_classification(5200, 12, n_informative=5, flip_y=0.1, random_state=seed)
    search = clone(SEARCHES[tuner]).set_params(
        cv=5, random_state=seed, scoring=lambda model, x, y: np.mean(model.predict(x) == y)
    )
    return {"accuracy": search.fit(x[:200], y[:200]).score(x[200:], y[200:])}


def folds(store: Store, seeds: range | None) -> None:
    cases = [{"tuner": tuner, "seed": seed} for tuner in SEARCHES for seed in seeds or range(30)]
    rows = store.measure(
        search_on_folds, cases, is_peer=lambda case: case["tuner"] == "RandomizedSearchCV"
    )
    points = {
        tuner: 100 * np.array([row["accuracy"] for row in own])
        for (tuner,), own in grouped(rows, "tuner").items()
    }
    print_table(
        ["Search", "Accuracy on new rows, %", "Less `RandomizedSearchCV`'s"],
        (
            [tuner, f"{own.mean():.1f}", mean_and_error(own - points["RandomizedSearchCV"])]
            for tuner, own in points.items()
        ),
        "An SVC, 200 rows, five folds and 100 fits: the mean over data sets",
    )


TABLES = {"holdout": holdout, "folds": folds}


def main() -> None:
    parser = command_line(__doc__, seeds=None)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default both")
    args = parse(parser)
    store = Store.of("new_rows", args)
    for table in chosen(TABLES, args.tables).values():
        table(store, args.seeds)


if __name__ == "__main__":
    main()
