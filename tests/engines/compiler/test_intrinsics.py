"""What only the package's own code may use."""

from types import SimpleNamespace

import numpy as np

from msm_mesa.engines.compiler import intrinsics
from tests.engines.compiler.harness import Compiled, module_of


def ours(text):
    return Compiled(module_of(text, **vars(intrinsics) | {"__name__": "msm_mesa.ours"})["entry"])


def test_a_loop_over_names_is_compiled_again_for_other_names():
    compiled = ours("""def entry(m):
        for i, name in enumerate(m.names):
            setattr(m, name, getattr(m, name) + i + 1)""")
    model = SimpleNamespace(a=0, b=0.5)
    for model.names in [(), ("a",), ("b",), ("b", "a"), ("a",) * 9, ("b",) * 9]:
        expected = SimpleNamespace(**vars(model))
        compiled.entry(expected)
        compiled(model)
        assert model == expected


def test_a_lazy_sequence_reads_each_item_when_its_turn_comes():
    compiled = ours("""def entry(m):
        column = mapped(lambda row, i: int(row[i]) or None, range(4), m.row)
        m.seen = 0
        for value in without_none(column):
            m.seen = 10 * m.seen + value
            m.row[2], m.row[3] = 0, 9
        m.rest = len(column), column[-1], sum(i * v for i, v in enumerate(without_none(column)))""")
    model = SimpleNamespace(row=np.array([1, 0, 3, 0]), seen=0, rest=None)
    compiled(model)
    assert (model.seen, model.rest) == (19, (4, 9, 9))
