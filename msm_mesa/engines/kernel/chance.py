"""Random numbers that the kernel can inline. A generator is the four words of NumPy's SFC64."""

import math

import numpy as np

from ..jit import inlined, multiply_wide, shared

u64 = np.uint64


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
    """Uniform on (0, 1)."""
    return (np.int64(next_word(state) >> u64(12)) + 0.5) * 2.0**-52


@shared
def normal(state: np.ndarray) -> float:
    """By Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(state) - 1, 2 * uniform(state) - 1
        square = x * x + y * y
        if square < 1:
            return x * math.sqrt(-2 * math.log(square) / square)


@shared
def gamma(state: np.ndarray, shape: float) -> float:
    """For a shape of at least 1, by the method of Marsaglia and Tsang."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(state)
        v = (1 + c * x) ** 3
        if v > 0:
            u = uniform(state)
            if u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v)):
                return d * v


@shared
def poisson(state: np.ndarray, mean: float) -> int:
    """By inversion if the mean is small, and otherwise by Hörmann's transformed rejection."""
    if mean < 10:
        count, term, left = 0, math.exp(-mean), uniform(state)
        while left > term > 0:
            count += 1
            left, term = left - term, term * mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(state) - 0.5, uniform(state)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return int(k)
        if k >= 0 and (edge >= 0.013 or v <= edge):
            hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
            if math.log(hat) <= k * math.log(mean) - mean - math.lgamma(k + 1):
                return int(k)
