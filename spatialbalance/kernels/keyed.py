"""Random numbers that are a function of the seed, a purpose and a unit's key.

No generator state is involved, so a unit's numbers do not depend on row order, on threads or
on which other units are in the frame.
"""

import numpy as np

from spatialbalance.arrays import Floats, Keys
from spatialbalance.kernels.jit import inlined, kernel
from spatialbalance.seeds import subseed


def stream(seed: int, purpose: str) -> np.uint64:
    """Derive a seed in the type that kernels take."""
    return np.uint64(subseed(seed, purpose))


@inlined
def _mix(bits: np.uint64) -> np.uint64:
    # The SplitMix64 finaliser (Steele, Lea and Flood 2014), which is one-to-one.
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def keyed_bits(stream: np.uint64, key: np.uint64) -> np.uint64:
    """Give 64 random bits. Within a stream, different keys never get the same bits."""
    return _mix(_mix(key ^ stream) + stream)


@inlined
def keyed_uniform(stream: np.uint64, key: np.uint64) -> float:
    """Give a uniform number in [0, 1)."""
    return float(keyed_bits(stream, key) >> np.uint64(11)) * 2.0**-53


@inlined
def pair_uniform(stream: np.uint64, first: np.uint64, second: np.uint64) -> float:
    """Give a uniform number in [0, 1) for an ordered pair of keys."""
    return keyed_uniform(keyed_bits(stream, first), second)


@kernel
def priorities(stream: np.uint64, keys: Keys) -> Keys:
    """Give each unit a distinct random number, by which to order units or break ties."""
    drawn = np.empty(len(keys), np.uint64)
    for unit in range(len(keys)):
        drawn[unit] = keyed_bits(stream, keys[unit])
    return drawn


@kernel
def uniforms(stream: np.uint64, keys: Keys) -> Floats:
    """Give each unit a uniform number in [0, 1)."""
    drawn = np.empty(len(keys), np.float64)
    for unit in range(len(keys)):
        drawn[unit] = keyed_uniform(stream, keys[unit])
    return drawn
