"""The package's own code can get and set the attributes that a tuple names."""

import linecache
from types import SimpleNamespace

from msm_mesa.engines.compiler.binding import Binding
from msm_mesa.engines.compiler.program import Program
from msm_mesa.engines.compiler.references import StandIn

TEXT = """def entry(m):
    for i, name in enumerate(m.names):
        setattr(m, name, getattr(m, name) + i + 1)
"""


def test_a_loop_over_names_is_compiled_again_for_other_names():
    linecache.cache["<names>"] = len(TEXT), None, TEXT.splitlines(keepends=True), "<names>"
    module = {"__name__": "msm_mesa.names"}
    exec(compile(TEXT, "<names>", "exec"), module)
    model, binding = SimpleNamespace(a=0, b=0.5), None
    for names in [(), ("a",), ("b",), ("b", "a"), ("a",) * 9, ("b",) * 9]:
        model.names, roots = names, (model, StandIn(), ())
        assert binding is None or not binding.refresh(roots)
        binding = Binding(Program("", module["entry"], roots, {}, ()))
        assert binding.refresh(roots)
        expected = SimpleNamespace(**vars(model))
        module["entry"](expected)
        binding.run()
        assert model == expected
