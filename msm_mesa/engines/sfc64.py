"""NumPy's SFC64 generator, restated so that the kernel can inline it. Its state is four words."""

import numpy as np

from .jit import inlined, multiply_wide

u64 = np.uint64


def seeded(rng: np.random.Generator) -> np.ndarray:
    return np.append(rng.bit_generator.random_raw(3), u64(1))


@inlined
def advance(a: u64, b: u64, c: u64, count: u64) -> tuple[u64, u64, u64, u64, u64]:
    """The next word, and the state after it."""
    word = a + b + count
    rotated = (c << u64(24)) | (c >> u64(40))
    return word, b ^ (b >> u64(11)), c + (c << u64(3)), rotated + word, count + u64(1)


@inlined
def next_word(state: np.ndarray) -> u64:
    word, state[0], state[1], state[2], state[3] = advance(state[0], state[1], state[2], state[3])
    return word


@inlined
def below(state: np.ndarray, n: int) -> int:
    """Uniform on 0..n − 1."""
    return multiply_wide(next_word(state), u64(n))[0]


@inlined
def uniform(state: np.ndarray) -> float:
    """Uniform on [0, 1)."""
    return np.int64(next_word(state) >> u64(11)) * 2.0**-53
