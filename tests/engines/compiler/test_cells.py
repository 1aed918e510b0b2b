"""Whole rules, whose compiled code meets the model, the cache on disk and Ctrl-C."""

import enum
import gc
import os
import signal
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from llvmlite import ir

import msm_mesa as msm
from msm_mesa.engines import jit
from msm_mesa.engines.compiler import program
from msm_mesa.engines.compiler.intrinsics import intrinsic
from msm_mesa.engines.compiler.references import StandIn
from tests.engines.compiler import fuzz
from tests.engines.compiler.harness import Compiled, module_of

FULL = {"width": 4, "height": 4, "initial_density": 1, "stages": 1, "motility_rate": 0, "rng": 1}
DRUG = np.full((4, 4), 0.1, np.float32)


class Counting(msm.Cell):
    level = 0.0

    def progress(self):
        model = self.model
        model.signal += 1  # which is also a keyword's name
        model.births += 1  # which is at first the class's
        model.latest = getattr(model, "latest", 0) + 1  # which is at first nobody's
        self.high = self.level > 0.1
        self.level = DRUG[self.pos]


class Dish(msm.CellModel):
    births = 0


def test_numbers_on_the_model_and_numpys_in_traits(engine):
    with fuzz.optimisation(0):
        model = Dish(cell_class=Counting, engine=engine, t_end=30, dt=10, **FULL)
        model.signal = 0
        while model.running:
            model.step()
            assert {type(cell.level) for cell in model.agents} == {np.float32}
    assert model.signal == model.births == model.latest == model._population.events > 0
    assert Dish.births == 0
    assert not model.cell_table().high.any()


class Fate(enum.Enum):
    STEM, GUT, SKIN = 1, 2, 3


class Choosing(msm.Cell):
    odds = {Fate.GUT: 0.5, Fate.SKIN: 0.5}  # noqa: RUF012
    pairs = {("left", "right"): 1}  # noqa: RUF012

    def progress(self):
        self.fate = self.random.choice(list(self.odds))
        self.pair = list(self.pairs)[0]  # noqa: RUF015


@pytest.mark.slow
def test_a_program_from_disk_knows_the_keys_of_a_dictionary(tmp_path):
    script = f"""from {__name__} import *
model = msm.CellModel(cell_class=Choosing, engine="compiled", **FULL)
model.run_model()
assert set(model.cell_table().fate) == set(Choosing.odds)
assert set(model.cell_table().pair) == set(Choosing.pairs)"""
    for _ in range(2):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def test_two_kinds_of_processor_keep_their_code_apart(monkeypatch):
    codegen = jit.cpu_target.target_context.codegen()
    ours = jit._stamp(jit.compiled, ())
    assert jit._stamp(jit.compiled, ()) == ours
    monkeypatch.setattr(codegen, "magic_tuple", lambda: ("x86_64", "newer", "+egpr"))
    assert jit._stamp(jit.compiled, ()) != ours


@pytest.fixture
def ctrl_c():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize(
    "loop",
    [
        "while m.n: pass",
        "m.n = min(range(2**62))",
        "a = [m.n] * 100_000; m.n = max(a, key=a.count)",
    ],
)
def test_ctrl_c_is_heard_inside_any_loop(loop, ctrl_c):
    """The rule itself presses it, by C's `raise`, so nothing here depends on a clock."""

    @intrinsic
    def press(t):
        t.external("raise", ir.IntType(32), ir.IntType(32)(int(signal.SIGINT)))

    text = f"def rule(m):\n press()\n {loop}\n m.finished = True\ndef entry(m):\n m.rule(m)"
    module = module_of(text, press=press)
    model = SimpleNamespace(n=1, rule=module["rule"], finished=False)
    with pytest.raises(KeyboardInterrupt):
        Compiled(module["entry"])(model)
    assert not model.finished


@pytest.mark.slow
def test_ctrl_c_at_any_line_of_llvmlite_leaves_nothing_half_made(ctrl_c):
    """pytest fails a test in which a finaliser raises."""
    seen, presses = set(), 0

    def press_at_a_new_line(frame, event, argument):
        nonlocal pressed
        line = frame.f_code.co_filename, frame.f_lineno
        if pressed or "llvmlite" not in line[0]:
            return None
        if event == "line" and line not in seen:
            seen.add(line)
            pressed = True
            signal.raise_signal(signal.SIGINT)
        return press_at_a_new_line

    pressed = True
    while pressed:
        pressed, presses = False, presses + 1
        entry = module_of(f"def entry(m): m.n = {presses}")["entry"]
        made = program.Program("", entry, (SimpleNamespace(), StandIn(), ()), {}, ())
        tracer = sys.gettrace()
        with suppress(KeyboardInterrupt):
            try:
                sys.settrace(press_at_a_new_line)
                made.load()
            finally:
                sys.settrace(tracer)
            assert not pressed, "Ctrl-C was lost"
    gc.collect()
    assert presses > 50
