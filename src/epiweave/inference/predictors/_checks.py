"""Checks of the arrays that a saved model holds."""

import numpy as np
from scipy import sparse

from epiweave._types import Rates, Sparse


def require_array(
    name: str,
    value: Rates | Sparse | np.ndarray | None,
    *shapes: tuple[int, ...],
    low: float = -np.inf,
    high: float = np.inf,
) -> None:
    """Raise ValueError unless a value is None, or has one of the shapes and is finite and in range.

    >>> require_array("state", np.array([0.5, 2.0]), (2,), low=0, high=1)
    Traceback (most recent call last):
    ValueError: state holds 2, outside [0, 1]
    """
    if value is None:
        return
    array = value if isinstance(value, sparse.csr_array) else np.asarray(value)
    if array.shape not in shapes:
        expected = " or ".join(str(shape) for shape in shapes)
        raise ValueError(f"{name} has the shape {array.shape}; expected {expected}")
    numbers = array.data if isinstance(array, sparse.csr_array) else array
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} holds NaN or infinity")
    if (outside := numbers[(numbers < low) | (numbers > high)]).size:
        raise ValueError(f"{name} holds {outside[0]:g}, outside [{low:g}, {high:g}]")
