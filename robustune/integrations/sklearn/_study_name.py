"""The name of a search's study in a storage: a digest of all that a fit's score depends on.

So the same search resumes, and the folds of an outer cross-validation never see each other's fits.
"""

from __future__ import annotations

import functools
import re
import warnings
from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np
import optuna
from optuna.storages import BaseStorage
from scipy import sparse

from robustune.integrations.sklearn._fits import Fitter
from robustune.integrations.sklearn._space import SearchSpace
from robustune.study._records import Settings

_PREFIX = "search-"
_WITHOUT_EFFECT = ("n_jobs", "verbose", "verbosity", "memory")  # parameters of an estimator


def study_name(
    storage: BaseStorage, fitter: Fitter, space: SearchSpace, settings: Settings, split_by: Any
) -> str:
    """Warns if it is new to a storage that has other searches. `split_by` decides the splits."""
    described = [
        [fitter.estimator, fitter.x, fitter.y, fitter.metric, fitter.options],
        [split_by, [] if callable(fitter.splits) else fitter.splits],
        [space.grids, space.baseline, settings.goal.criteria, settings.seed],
    ]
    name = _PREFIX + joblib.hash(_plain(described))[:12]
    searches = [one for one in optuna.get_all_study_names(storage) if one.startswith(_PREFIX)]
    if searches and name not in searches:
        warnings.warn(
            f"This search starts afresh, as the study {name!r}. Those in the storage differ from "
            "it in the data, the splits, the estimator, the space, the scoring, the criterion, the "
            "baseline or random_state.",
            stacklevel=1,
        )
    return name


def _plain(value: Any) -> Any:
    """The value as text and arrays, which are the same in every process."""
    if sparse.issparse(value):
        matrix = sparse.csr_array(value)
        return [matrix.data, matrix.indices, matrix.indptr]
    if hasattr(value, "columns"):
        return [[str(name), _plain(np.asarray(value[name]))] for name in value.columns]
    if hasattr(value, "__array__") and not isinstance(value, type):
        array = np.ascontiguousarray(value)
        return _plain(array.tolist()) if array.dtype == object else array
    if isinstance(value, Mapping):
        return [[str(key), _plain(item)] for key, item in value.items()]
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, functools.partial):
        return _plain([value.func, value.args, value.keywords])
    if hasattr(value, "get_params") and not isinstance(value, type):
        params = value.get_params(deep=False)  # its repr is cut short
        return _plain([type(value), {k: v for k, v in params.items() if k not in _WITHOUT_EFFECT}])
    if hasattr(value, "__dataclass_fields__") and not isinstance(value, type):
        return _plain([type(value).__name__, vars(value)])
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
