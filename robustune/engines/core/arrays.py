"""Array types. Shapes use n configurations, r runs, d parameters, m objectives, k constraints."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
