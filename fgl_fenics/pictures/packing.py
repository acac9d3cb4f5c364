"""Arrays as text, for a report's script."""

import base64

import numpy as np
from numpy.typing import ArrayLike


def packed(values: ArrayLike, dtype: str) -> str:
    """The bytes of an array in this NumPy type, such as "<f4" for little-endian single precision, in Base64."""
    return base64.b64encode(np.ascontiguousarray(values, dtype=dtype).tobytes()).decode()
