"""Run programs drawn at random both compiled and in Python, and compare all that they write.

    python -m tests.engines.compiler.fuzz FIRST_SEED COUNT

Each program is first compiled alone, as a method of a bare object, which is cheap. Some that pass
are then gathered into a `Cell` class, and run on both engines.
"""

import copy
import gc
import math
import os
import pickle
import random
import re
import signal
import sys
import tempfile
import textwrap
import time
import types
import warnings
from collections import Counter
from contextlib import contextmanager
from unittest import mock

import numpy as np

import msm_mesa as msm
from msm_mesa.engines.arrays import programs
from msm_mesa.engines.compiler import program
from msm_mesa.engines.compiler.emitter import Refusal
from tests.engines.compiler.harness import Compiled, module_of
from tests.engines.compiler.programs import (
    PRELUDE,
    TRAITS,
    Result,
    drawn_program,
    drawn_settings,
    drawn_types,
)

_CALLS = 6  # of each program, with other values
# What the manual lists as the ways in which compiled code raises where Python does not.
_LIMITS = re.compile("too large for a|does not fit in|cannot (sort|match|convert) NaN")


class Difference(AssertionError):
    pass


def same(a, b):
    """Of one type, and equal but for the last digits. Zero's sign counts."""
    if isinstance(a, np.ndarray):
        return same(tuple(a), tuple(b))
    if type(a) is not type(b):
        return False
    if isinstance(a, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, float | np.floating) and repr(a) != repr(b):
        return a != b and math.isclose(a, b, rel_tol=1e-6 if type(a) is np.float32 else 1e-14)
    return a == b or a != a


@contextmanager
def optimisation(level):
    with (
        mock.patch.object(program, "OPTIMISATION", level),
        warnings.catch_warnings(action="ignore"),
    ):
        yield


def _give_up(*_):
    raise TimeoutError


@contextmanager
def _a_second_at_most():
    """A program may add to the list that it is going through, and so never end."""
    signal.signal(signal.SIGVTALRM, _give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def _error_of(run, subject):
    try:
        run(subject)
    except Exception as error:
        return error
    return None


def check_alone(body, calls):
    """Return "same", "raised", "limit", "endless" or "refused", or raise Difference."""
    text = f"def rule(self):\n{textwrap.indent(body, ' ')}\ndef entry(model):\n model.rule()\n"
    module = module_of(text, **PRELUDE)
    entry, subject = module["entry"], type("Subject", (), {"rule": module["rule"], **TRAITS})
    compiled, outcome = Compiled(entry), "same"
    ours, pythons = subject(), subject()
    for settings in calls:
        for each in (ours, pythons):
            vars(each).update(settings, row=settings["row"].copy())
        with _a_second_at_most():
            expected = _error_of(entry, pythons)
        if isinstance(expected, TimeoutError):
            return "endless"
        error = _error_of(compiled, ours)
        if isinstance(error, Refusal):
            return "refused"
        is_complex = "**" in body and repr(error) == "ValueError('math domain error')"
        agree = isinstance(error, type(expected)) or isinstance(expected, type(error))
        if not agree and (_LIMITS.search(str(error)) or is_complex):
            outcome = "limit"
        elif not agree:
            raise Difference(f"{body}\n{settings}\nPython: {expected!r}\ncompiled: {error!r}")
        elif isinstance(error, Result):
            _compare({"result": expected.args}, {"result": error.args}, f"{body}\n{settings}")
        elif error is not None:
            outcome = outcome if outcome == "limit" else "raised"
        else:
            _compare(vars(pythons), vars(ours), f"{body}\n{settings}")
        ours = subject()
        vars(ours).update(vars(pythons))
        if error or expected:
            ours, pythons = subject(), subject()
    return outcome


def _compare(pythons, ours, case):
    for name in pythons.keys() | ours.keys():
        a, b = pythons.get(name, "<unset>"), ours.get(name, "<unset>")
        if not same(a, b):
            raise Difference(f"{case}\n{name}: Python {a!r}, compiled {b!r}")


_CLASS = """
class Rule(msm.Cell):
    u = v = i = row = None
    done = 0
{defaults}
    def progress(self):
        if self.done < self.model.due:
            self.done += 1
{calls}
{methods}
"""


def check_as_cells(bodies, calls, draw):
    """One cell runs every program once in each step, with other settings each time.

    Between steps it may be looked at, pickled, or left to find its code on disk or not at all.
    """
    defaults, methods = [], []
    for k, body in enumerate(bodies):
        defaults += [f"    {name}{k} = {value!r}" for name, value in TRAITS.items()]
        body = re.sub(rf"(self\.|self, ')({'|'.join(TRAITS)})\b", rf"\g<0>{k}", body)
        methods.append(f"    def rule{k}(self):\n{textwrap.indent(body, ' ' * 8)}")
    each_call = [f"            self.rule{k}()" for k in range(len(bodies))]
    parts = {"defaults": defaults, "calls": each_call, "methods": methods}
    text = _CLASS.format(**{name: "\n".join(lines) for name, lines in parts.items()})
    rule = module_of(text, msm=msm, **PRELUDE)["Rule"]
    events = [draw.choice(["nothing", "look", "pickle", "warm", "cold"]) for _ in calls]

    def final_state(engine):
        keywords = {"stages": 1, "motility_rate": 0, "proliferation_rate": 50, "dt": 1, "t_end": 99}
        rule.row = None
        _set(rule, calls[0])
        dish = type("Dish", (msm.CellModel,), {"due": 0, "__module__": "rule"})
        sys.modules["rule"] = types.SimpleNamespace(Rule=rule, Dish=dish)
        model, rows = dish(cell_class=rule, engine=engine, initial=[[1]], rng=1, **keywords), []
        for settings, event in zip(calls, events, strict=True):
            _set(rule, settings)
            model.due += 1
            model.step()
            rows.extend(rule.row)
            if event == "look":
                assert model.agents[0].done == model.due
            elif event != "nothing":
                model = pickle.loads(pickle.dumps(model))
            if event in ("warm", "cold"):
                programs._PROGRAMS.clear()
            if event == "cold":
                os.environ["NUMBA_CACHE_DIR"] += "/colder"
        cell = model.agents[0]
        return {
            name: getattr(cell, name)
            for name in vars(rule)
            if name[-1].isdigit() and not name.startswith("rule")
        } | {"rows": tuple(rows)}

    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        _compare(final_state("agents"), final_state("compiled"), f"{text}\n{calls}\n{events}")


def _set(rule, settings):
    for name, value in settings.items():
        setattr(rule, name, copy.copy(value))


def drawn_calls(draw, changing):
    """The settings of each call. If `changing`, the later ones are of other types."""
    first = drawn_types(draw)
    later = drawn_types(draw) if changing else first
    return [drawn_settings(draw, first if i < _CALLS // 2 else later) for i in range(_CALLS)]


def fuzz_alone(seed):
    draw = random.Random(seed)
    with optimisation(2 if seed % 100 == 0 else 0):
        body = drawn_program(draw, size=draw.choices((0, 1, 3), (88, 11, 1))[0])
        return check_alone(body, drawn_calls(draw, changing=seed % 20 == 2))


def fuzz_as_cells(seed, count):
    draw, bodies = random.Random(seed), []
    calls = drawn_calls(draw, changing=True)[1:-1]
    with optimisation(0):
        while len(bodies) < count:
            body = drawn_program(draw, size=1)
            writes_row = re.search(r"self.row\[.*\] \+?= ", body)  # which the others would see
            if not writes_row and check_alone(body, calls) == "same":
                bodies.append(body)
        check_as_cells(bodies, calls, draw)


def main(first, count):
    gc.freeze()
    gc.set_threshold(50_000)
    tally, start = Counter(), time.process_time()
    for seed in range(first, first + count):
        try:
            tally[fuzz_alone(seed)] += 1
            if seed % 10_000 == 9999:
                fuzz_as_cells(seed, 20)
                tally["again as cells"] += 20
        except Difference as difference:
            tally["DIFFERENT"] += 1
            print(f"--- seed {seed}\n{difference}", flush=True)
        if seed % 1000 == 999 or seed == first + count - 1:
            print(f"=== to {seed}, {time.process_time() - start:.0f} s: {dict(tally)}", flush=True)
    return tally["DIFFERENT"]


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
