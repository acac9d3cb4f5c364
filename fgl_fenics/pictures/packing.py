"""Arrays and text, compressed and in Base64, for a report's script. `templates/unpack.js` reads them.

An array is rounded to whole multiples of a step, and each row is stored as its difference from the row before.
Neighbouring points have similar values, so most differences are small. Their sign goes into the lowest bit ("zigzag"
coding), which leaves their high bytes zero. All the lowest bytes are then stored first, all the next after them, and so
on. That compresses several times better than floating-point numbers do.
"""

import base64
import math
import zlib
from typing import Any

import numpy as np

from meshing.arrays import Floats, Ints

_LEAST_STEPS = 20_000  # within an array's range: finer than a screen shows, and good for four digits of its largest


def packed_bytes(content: bytes) -> str:
    """Bytes in the zlib format, which browsers call "deflate", in Base64."""
    return base64.b64encode(zlib.compress(content)).decode()


def packed_integers(rows: Ints) -> dict[str, Any]:
    """An array (rows, columns) of whole numbers, exactly."""
    differences = np.diff(rows, axis=0, prepend=0).T.astype("<i4")
    zigzag = (differences << 1) ^ (differences >> 31)
    bytes_by_rank = np.ascontiguousarray(zigzag).view(np.uint8).reshape(-1, 4).T
    return {"bytes": packed_bytes(bytes_by_rank.tobytes()), "columns": rows.shape[1]}


def packed_floats(values: Floats) -> dict[str, Any]:
    """An array (rows) or (rows, columns), rounded to a power of ten. What is not finite becomes zero."""
    rows = np.nan_to_num(values.reshape(len(values), -1).astype(float), posinf=0, neginf=0)
    # The second keeps the whole numbers within 32 bits, if the range is narrow and far from zero.
    size = max(float(np.ptp(rows, axis=0).max()), 1e-3 * float(np.abs(rows).max()))
    step = 10.0 ** math.floor(math.log10(size / _LEAST_STEPS)) if size else 1.0
    return packed_integers(np.rint(rows / step).astype(np.int64)) | {"step": step}
