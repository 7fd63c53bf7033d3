"""One run: a fit on one split with one seed."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import joblib
import numpy as np
import sklearn
from sklearn.model_selection._validation import _fit_and_score, _score
from sklearn.utils.metaestimators import _safe_split
from sklearn.utils.validation import _check_method_params

from robustune.integrations.sklearn._seeding import seeded
from robustune.integrations.sklearn._space import Params
from robustune.integrations.sklearn._splits import Split
from robustune.study._records import as_json
from robustune.tuner.storage._redaction import redacted

ONLY_METRIC = "score"
_LONGEST_STORED_ERROR = 300  # characters, from the traceback's end
_ROWS_IN_A_DIGEST = 200


@dataclass(frozen=True)
class Fit:
    params: Params
    seed: int
    split: int | None  # a position among the fixed splits
    score: float = math.nan  # of the metric that is searched
    scores: dict[str, float] = field(default_factory=dict)  # by column, such as "test_score"
    fit_time: float = 0.0
    score_time: float = 0.0
    error: str | None = None  # the traceback of a fit that was given `error_score`
    fatal: Exception | None = None  # one that must end the search
    digest: str | None = None  # of its predictions, which show a seed's effect where scores tie

    def __float__(self) -> float:
        return self.score

    @property
    def cause(self) -> str:
        return (self.error or f"the score is not finite: {self.score}").strip()

    @property
    def record(self) -> dict[str, Any]:
        """What a run's `info` keeps of it, so that a stored search can fill `cv_results_`."""
        record: dict[str, Any] = {"fit_time": self.fit_time, "score_time": self.score_time}
        if self.error is not None:
            record["error"] = redacted(self.error)[-_LONGEST_STORED_ERROR:]
        if self.digest is not None:
            record["digest"] = self.digest
        return record | as_json(self.scores)

    @classmethod
    def of_record(
        cls, record: Mapping[str, Any], params: Params, seed: int, split: int | None, score: float
    ) -> Fit:
        scores = {k: float(v) for k, v in record.items() if k.startswith(("test_", "train_"))}
        times = (record["fit_time"], record["score_time"])
        error = record.get("error")
        return cls(params, seed, split, score, scores, *times, error, digest=record.get("digest"))


@dataclass(frozen=True)
class Fitter:
    """Everything that a worker needs to make a run."""

    estimator: Any
    x: Any
    y: Any
    splits: Sequence[Split] | Callable[[int], Split]
    metric: str | None  # None: the first, or the only one
    options: Mapping[str, Any]  # of `_fit_and_score`
    config: Mapping[str, Any] = field(default_factory=sklearn.get_config)

    @property
    def n_fixed_splits(self) -> int:
        return 0 if callable(self.splits) else len(self.splits)

    def __call__(
        self, params: Params, seed: int, split: int | None = None, *, with_digest: bool = False
    ) -> Fit:
        rows = self.splits(seed) if callable(self.splits) else self.splits[split or 0]
        with sklearn.config_context(**self.config):  # a worker starts with the default one
            estimator = seeded(self.estimator, params, seed)
            outcome = self.fit_and_score(estimator, rows)
            digest = self._digest(estimator, rows) if with_digest else None
        scores = {
            f"{part}_{metric}": float(score)
            for part in ("test", "train")
            for metric, score in _by_metric(outcome.get(f"{part}_scores", {})).items()
        }
        times = (outcome["fit_time"], outcome["score_time"])
        score = self.searched(outcome["test_scores"])
        return Fit(params, seed, split, score, scores, *times, outcome["fit_error"], digest=digest)

    def fit_and_score(self, estimator: Any, split: Split) -> Mapping[str, Any]:
        """Fits the estimator in place, and gives scikit-learn's record of that."""
        train, test = split
        outcome: Mapping[str, Any] = _fit_and_score(
            estimator,
            self.x,
            self.y,
            train=train,
            test=test,
            parameters=None,
            verbose=0,
            return_times=True,
            **self.options,
        )
        return outcome

    def score(self, fitted: Any, split: Split) -> float:
        """The searched metric on a split's test rows; NaN where they give it no value."""
        train, test = split
        x, y = _safe_split(fitted, self.x, self.y, test, train)
        metadata = _check_method_params(self.x, self.options["score_params"], indices=test)
        return self.searched(_score(fitted, x, y, self.options["scorer"], metadata, math.nan))

    def searched(self, scores: Any) -> float:
        """Of a scorer's one or several metrics, the one that is searched."""
        if isinstance(scores, numbers.Real):
            return float(scores)
        if self.metric is not None and self.metric not in scores:
            raise ValueError(f"refit must name one of {list(scores)}, got {self.metric!r}.")
        return float(scores[self.metric or next(iter(scores))])

    def _digest(self, fitted: Any, split: Split) -> str | None:
        train, test = split
        for method in ("predict_proba", "decision_function", "predict", "transform"):
            with suppress(Exception):  # it may lack the method, or have failed to fit
                x, _ = _safe_split(fitted, self.x, None, test[:_ROWS_IN_A_DIGEST], train)
                predicted = np.asarray(getattr(fitted, method)(x))
                if predicted.dtype.kind == "f":
                    predicted = predicted.astype(np.float32)  # threads may sum in any order
                return str(joblib.hash(predicted))[:8]
        return None


def params_key(params: Params) -> tuple[Any, ...]:
    """Tells configurations apart in the main process, where a listed choice is one object."""
    return tuple((name, _value_key(value)) for name, value in params.items())


def _value_key(value: Any) -> Any:
    """Each run has its own copy of a container."""
    if isinstance(value, Mapping):
        return params_key(dict(value))
    if hasattr(value, "tolist") and not isinstance(value, numbers.Number | str):
        return _value_key(value.tolist())
    if isinstance(value, list | tuple | set):
        return (type(value), *map(_value_key, value))
    return repr(value) if isinstance(value, numbers.Number | str) else id(value)


def _by_metric(scores: Any) -> Mapping[str, Any]:
    return scores if isinstance(scores, Mapping) else {ONLY_METRIC: scores}
