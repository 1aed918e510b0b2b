"""Python and compiled code draw the same numbers from the same state, bit for bit."""

from types import SimpleNamespace

import numpy as np

from msm_mesa.engines.compiler.intrinsics import intrinsic
from msm_mesa.engines.compiler.references import StandIn
from msm_mesa.engines.draws import Draws, NumpyDraws
from tests.engines.compiler import fuzz
from tests.engines.compiler.harness import Compiled, module_of

CALLS = """
    random.random(); random.randrange(7); random.randrange(3, 2**40, 5); random.randint(-2, 9)
    random.choice((1.5, 2.5)); random.choice(m.small); random.choices((4, 5, 6), k=2)[1]
    random.choices((4, 5, 6), (0.1, 0, 2))[0]; random.sample([1, 2, 3, 4], 3)[2]
    random.binomialvariate(9, 0.3); random.binomialvariate(900, 0.3); random.uniform(1, 3)
    random.triangular(1, 4, 2); random.triangular(); random.gauss(0, 2); random.normalvariate(1, 2)
    random.lognormvariate(0, 1); random.expovariate(2); random.gammavariate(0.4, 2)
    random.gammavariate(3, 1); random.betavariate(2, 3); random.vonmisesvariate(1, 2)
    random.paretovariate(3); random.weibullvariate(1, 1.5); random.shuffle(m.order)
    rng.random(); rng.uniform(1, 3); rng.integers(5); rng.integers(2, 5, endpoint=True)
    rng.choice(4); rng.choice(m.small); rng.choice((0.5, 1.5), p=(0.25, 0.75)); rng.shuffle(m.order)
    rng.standard_normal(); rng.normal(1, 2); rng.lognormal(0, 1); rng.exponential(2)
    rng.gamma(2, 3); rng.beta(1, 2); rng.weibull(2); rng.binomial(40, 0.2); rng.geometric(0.1)
    rng.poisson(3); rng.poisson(300)
""".replace("\n", ";")
CALLS = [call.strip() for call in CALLS.split(";") if call.strip()]


class World(StandIn):
    def __init__(self, state):
        self.random = Draws(state)
        self.rng = NumpyDraws(self.random)


def test_every_method_is_tried():
    for name, kind in (("random", Draws), ("rng", NumpyDraws)):
        methods = {each for each in vars(kind) if not each.startswith("_")} - {"take", "give"}
        assert methods == {c.split("(")[0].split(".")[1] for c in CALLS if c.startswith(name)}


def test_python_draws_what_compiled_code_draws():
    compiled_types, python_types = {}, {}

    def note_compiled(t, i, value):
        compiled_types[i.part.constant] = getattr(value.type, "dtype", ""), value.type.leaves

    def note_python(i, value):
        dtype = value.dtype.name if isinstance(value, np.generic) else ""
        python_types[i] = dtype, "" if value is None else "d" if isinstance(value, float) else "q"

    lines = ["def entry(m):", " for turn in range(50):"]
    for i, call in enumerate(CALLS):
        lines += [f"  x = m.{call}; note({i}, x); m.drawn[turn, {i}] = x or 0"]
    module = module_of("\n".join(lines))

    def start():
        arrays = {"drawn": np.zeros((50, len(CALLS))), "order": np.arange(6)}
        world = World(np.random.SFC64(1).state["state"]["state"])
        return SimpleNamespace(small=np.int8([1, 2, 3]), **arrays), world

    python, python_world = start()
    vars(python).update(vars(python_world))
    module["note"] = note_python
    module["entry"](python)

    compiled, world = start()
    module["note"] = intrinsic(note_compiled)
    with fuzz.optimisation(0):
        Compiled(module["entry"], world)(compiled)

    assert dict(zip(CALLS, compiled.drawn.T.tolist(), strict=True)) == dict(
        zip(CALLS, python.drawn.T.tolist(), strict=True)
    )
    assert compiled_types == python_types
    assert compiled.order.tolist() == python.order.tolist()
    assert vars(world.random) == vars(python_world.random)


def test_the_words_are_those_of_numpys_sfc64():
    generator = np.random.SFC64(5)
    draws = Draws(generator.state["state"]["state"])
    assert [draws._word() % 2**64 for _ in range(100)] == generator.random_raw(100).tolist()
