"""Names for the array types in signatures, and a test for arrays that need no room."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def all_zero(array: Array) -> bool:
    """At once for an array that is one value broadcast, or that does not end in 0."""
    return not (array.size and (array.flat[-1] or (any(array.strides) and array.any())))
