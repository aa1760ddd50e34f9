"""This module says how finely to show a figure. It needs no NumPy, so that the command starts quickly."""

import math


def mw_decimals(*sizes_mw: float | None) -> int:
    """Returns the decimals in which to show some MW: three, or up to the six that are stored if all are under 0.1."""
    largest_mw = max((abs(mw) for mw in sizes_mw if mw and math.isfinite(mw)), default=1.0)
    return 3 if largest_mw >= 0.1 else min(3 - math.floor(math.log10(largest_mw)), 6)
