"""These are the array types, and the few array operations that several rules share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def look_up(keys: Ints, values: Floats, wanted: Ints) -> Floats:
    """Returns the value of each wanted key, or NaN where there is none. `keys` is ascending."""
    if not len(keys):
        return np.full(wanted.shape, np.nan)
    at = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
    return np.where(keys[at] == wanted, values[at], np.nan)


def nan_to_zero(values: Floats) -> Floats:
    """Does that much of `np.nan_to_num`, in a tenth of its time on a short array."""
    return np.where(np.isnan(values), 0.0, values)


def distinct(numbers: Ints) -> Ints:
    """Returns what `np.unique` does, and much more quickly if the numbers are a few ascending runs."""
    ascending = np.sort(numbers, kind="stable")
    return ascending[group_starts(ascending)]


def group_starts(keys: Ints) -> Ints:
    """Returns where each stretch of equal keys begins."""
    if not len(keys):
        return np.zeros(0, np.int64)
    return np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))


def group_means(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Returns each distinct key, with the mean of its values. `keys` is ascending."""
    if not len(keys):
        return keys, values
    starts = group_starts(keys)
    return keys[starts], np.add.reduceat(values, starts) / np.diff(starts, append=len(keys))


def bin_means(bins: Ints, values: Floats, size: int) -> Floats:
    """Returns the mean of the values in each of `size` numbered bins, or NaN in one that has none."""
    count = np.bincount(bins, minlength=size)
    return np.bincount(bins, values, size) / np.where(count, count, np.nan)


def run_starts(times: Ints) -> Ints:
    """Returns where each run of consecutive whole numbers begins, in an ascending array."""
    return group_starts(times - np.arange(len(times)))


def runs(times: Ints) -> list[slice]:
    starts = run_starts(times).tolist()
    return [slice(start, stop) for start, stop in zip(starts, [*starts[1:], len(times)], strict=False)]


def expand_ranges(starts: Ints, lengths: Ints) -> Ints:
    """Returns every whole number of every range, one range after another."""
    before = np.cumsum(lengths) - lengths
    numbers: Ints = np.repeat(starts - before, lengths) + np.arange(lengths.sum())
    return numbers
