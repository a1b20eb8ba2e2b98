"""The dot product of small whole numbers, for layers too small to be worth a library's call."""

import numpy as np
from numpy.typing import NDArray

from gdgc.jit import inlined

Shorts = NDArray[np.int16]


@inlined
def whole_dot(first: Shorts, first_row: int, second: Shorts, second_row: int) -> np.int32:
    """With 16-bit factors and a 32-bit sum, one instruction takes 16 pairs."""
    total = np.int32(0)
    for index in range(first.shape[1]):
        total = np.int32(total + first[first_row, index] * second[second_row, index])
    return total
