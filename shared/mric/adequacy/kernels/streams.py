"""These random numbers are counter-based: a draw is a hash of its address, so draws can be made in any order.

Users' results depend on every constant here.
"""

import math

import numpy as np

from mric.adequacy.kernels.jit import inlined

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_LOG_TWO = math.log(2.0)


@inlined
def _mix(bits: np.uint64) -> np.uint64:
    """Applies the output function of the SplitMix64 generator."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def advance(address: np.uint64, draws: int) -> np.uint64:
    return address + np.uint64(draws) * _GAMMA


@inlined
def scenario_key(hour: np.uint64, draw_key: np.uint64) -> np.uint64:
    """Returns what a draw, and a run or a day that opens in some hour since the epoch, add to each unit's own key."""
    return _mix(_mix(hour * _GAMMA + _GAMMA) + draw_key * _GAMMA)


@inlined
def stream_address(unit_key: np.uint64, scenario: np.uint64) -> np.uint64:
    return _mix(unit_key ^ scenario)


@inlined
def log(number: float) -> float:
    """Returns a logarithm to within 1e-10. Unlike the C library's, it has the same bits on every machine."""
    bits = np.float64(number).view(np.int64)
    # Split it into a power of two and a factor near 1, whose logarithm is 2 atanh(z).
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    factor = np.int64(bits - (exponent << 52)).view(np.float64)
    z = (factor - 1.0) / (factor + 1.0)
    z2 = z * z
    z4 = z2 * z2
    series = (2 + z2 * (2 / 3)) + z4 * (2 / 5 + z2 * (2 / 7)) + z4 * z4 * (2 / 9 + z2 * (2 / 11))
    return float(np.float64(np.int32(exponent)) * _LOG_TWO + z * series)


@inlined
def uniform(bits: np.uint64) -> float:
    """Returns a uniform number from the upper half of some random bits."""
    return (int(np.int64(bits >> np.uint64(32))) + 0.5) / 2**32


@inlined
def uniform_pair(address: np.uint64) -> tuple[float, float]:
    """Returns the two independent uniform numbers at an address."""
    bits = _mix(address)
    return uniform(bits), uniform(bits << np.uint64(32))
