"""Seeds: one whole number stands for all the randomness of a run."""

import secrets
from typing import Any

import numpy as np

from .errors import refuse
from .validators import Integer

# The seeds that we draw have at most 15 digits, which a spreadsheet keeps.
_BITS = 49
SEED = Integer(0, 2**63 - 1)


def as_seed(rng: Any = None, seed: Any = None) -> int:
    """The seed given under either name, in any form that Mesa or Solara sends; else a new one."""
    if rng is not None and seed is not None and as_seed(rng) != as_seed(seed=seed):
        raise ValueError(f"give rng or seed, not both: got rng={rng!r} and seed={seed!r}")
    name, value = ("seed", seed) if rng is None else ("rng", rng)
    if isinstance(value, str):
        value = int(value) if value.strip().isdecimal() else value.strip() or None
    if value is None:
        return secrets.randbits(_BITS)
    if isinstance(value, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(value).integers(2**_BITS))
    if isinstance(value, float | np.floating) and value >= 2 ** (np.finfo(type(value)).nmant + 1):
        hint = ": a float that large has lost digits (take it from the table's own seed column)"
        refuse(name, value, "an int", hint)
    return SEED(name, value)


def replicate_seed(seed: int, replicate: int) -> int:
    """The seed of one replicate. Replicate 0 keeps `seed`, so it is `CellModel(rng=seed)`."""
    if replicate == 0:
        return seed
    word = np.random.SeedSequence(seed, spawn_key=(replicate,)).generate_state(1, np.uint64)[0]
    return int(word) >> (64 - _BITS)
