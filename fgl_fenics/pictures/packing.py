"""Arrays as text, for a report's script."""

import base64

import numpy as np
from numpy.typing import ArrayLike


def packed(values: ArrayLike, dtype: str) -> str:
    """Their bytes in this type, in Base64."""
    return base64.b64encode(np.ascontiguousarray(values, dtype=dtype).tobytes()).decode()
