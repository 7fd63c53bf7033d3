"""A scikit-learn search that tunes for a dependably good score. See docs/scikit-learn.md."""

from robustune import _pickles
from robustune.integrations.sklearn._search import RobustSearchCV

__all__ = ["RobustSearchCV"]

_pickles.publish(__name__)
