"""Compile a function that is given as text, with no cells and no lattice."""

import linecache
import math
from itertools import count

import numpy as np

from msm_mesa.engines.compiler.binding import Binding
from msm_mesa.engines.compiler.program import Program
from msm_mesa.engines.compiler.references import StandIn

_NUMBERS = count()


def module_of(text, **names):
    """Run the text as a file that the compiler can read, and return its globals."""
    file = f"<rule {next(_NUMBERS)}>"
    module = {"math": math, "np": np, "__name__": "rule", **names}
    linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
    exec(compile(text, file, "exec"), module)
    return module


class Compiled:
    """Call it with a model, as you would `entry`. It compiles again whenever it must."""

    def __init__(self, entry, world=None):
        self.entry, self.world, self.bindings = entry, world or StandIn(), []

    def __call__(self, model):
        roots = (model, self.world, ())
        binding = next((each for each in self.bindings if each.refresh(roots)), None)
        if binding is None:
            binding = Binding(Program("", self.entry, roots, {}, ()))
            assert binding.refresh(roots)
            self.bindings.append(binding)
        binding.run()
