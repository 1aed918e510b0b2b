"""Compiled code gives what Python gives, raises, or is refused. Python itself is the reference."""

import copy
import linecache
import math
import random
import textwrap
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from msm_mesa.engines.compiler import program
from msm_mesa.engines.compiler.binding import Binding
from msm_mesa.engines.compiler.emitter import Refusal
from msm_mesa.engines.compiler.references import StandIn

NUMBERS = count()


@pytest.fixture(autouse=True, scope="module")
def nothing_stored():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(program, "store", lambda *_: None, raising=False)
        yield


def define(body, names):
    """A function that sets `m.result`, with each of `names` as a variable."""
    text = f"def f({', '.join(names)}):\n{textwrap.indent(textwrap.dedent(body).strip(), '    ')}\n"
    text += f"def entry(m):\n    m.result = f({', '.join(f'm.{name}' for name in names)})\n"
    file, module = f"<rule {next(NUMBERS)}>", {"math": math, "np": np, "__name__": "rule"}
    linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
    exec(compile(text, file, "exec"), module)
    return module["entry"]


def outcome(run, model):
    try:
        run(model)
    except Exception as error:
        return error
    return model.result


def both(entry, values, programs):
    def compiled(model):
        roots = (model, StandIn(), ())
        fitting = (b for b in map(Binding, programs) if b.refresh(roots))
        if not (binding := next(fitting, None)):
            programs.append(program.Program("", entry, roots, {}, ()))
            binding = Binding(programs[-1])
            assert binding.refresh(roots)
        binding.run()

    models = [SimpleNamespace(result=None, **copy.deepcopy(values)) for _ in range(2)]
    with np.errstate(all="raise", under="ignore"):
        results = outcome(entry, models[0]), outcome(compiled, models[1])
    for name, value in values.items():
        if isinstance(value, np.ndarray) and not any(isinstance(r, Exception) for r in results):
            np.testing.assert_array_equal(getattr(models[0], name), getattr(models[1], name))
    return results


def same(a, b):
    if isinstance(a, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, float | np.floating) and not isinstance(b, str | None):
        return a == pytest.approx(
            b, rel=1e-6 if isinstance(a, np.float32) else 1e-14, abs=0, nan_ok=True
        )
    return a == b


LEAVES = ["i", "j", "x", "y", "t", "0", "1", "2", "-3", "0.5", "True", "u[i]", "v[j]"]
BINARY = ["+", "-", "*", "/", "//", "%", "<", "<=", "==", "!=", "and", "or", "&", "^", ">>"]
FORMS = [f"({{}} {sign} {{}})" for sign in BINARY]
FORMS += [
    "(-{})",
    "(not {})",
    "({} if {} else {})",
    "({} < {} <= {})",
    "({} ** 2)",
    "(2 ** ({} % 9 - 4))",
]
FORMS += [f"{name}({{}})" for name in ("abs", "int", "float", "round", "bool", "np.sign")]
FORMS += [f"math.{name}({{}})" for name in ("exp", "log", "sqrt", "floor", "ceil", "tanh", "isnan")]
FORMS += ["min({}, {})", "max({}, {}, {})", "sum([{}, {}])", "sorted([{}, {}, {}])[1]"]
FORMS += ["({}, {})[t]", "(({}, {}) < ({}, 0))", "({} in ({}, {}))", "np.clip({}, 0, 1)"]
WHOLE = [*range(-4, 5), *range(-2, 3), 2**53 + 1, 2**62, -(2**63), 255, -1000]
REAL = [0.0, -0.0, 1.0, 2.0, -2.5, 1e308, 1e-300, math.inf, math.nan]
ARRAYS = {"u": np.array([0, 200, 7], np.uint8), "v": np.array([0.1, -2.0, 0.0, 3.5])}


def drawn_expression(draw, depth):
    if not depth or draw.random() < 0.2:
        return draw.choice(LEAVES)
    return draw.choice(FORMS).format(*(drawn_expression(draw, depth - 1) for _ in range(3)))


def drawn_inputs(draw):
    whole = {name: draw.choice(WHOLE) for name in "ij"}
    real = {name: draw.choice([draw.uniform(-4, 4), draw.choice(REAL)]) for name in "xy"}
    return whole | real | {"t": draw.random() < 0.5}


@pytest.mark.parametrize("seed", range(5))
def test_expressions(seed):
    draw = random.Random(seed)
    for _ in range(50):
        check(drawn_expression(draw, draw.randint(1, 3)), [drawn_inputs(draw) for _ in range(20)])


def check(expression, inputs):
    entry, programs = define(f"return {expression}", "ijxytuv"), []
    for values in inputs:
        python, compiled = both(entry, values | ARRAYS, programs)
        if isinstance(compiled, Refusal):
            return
        if isinstance(python, FloatingPointError):  # NumPy would only have warned
            continue
        case = expression, values, python, compiled
        if is_beyond_compiled_code(compiled, expression, values):
            continue
        if isinstance(python, Exception):
            assert isinstance(compiled, type(python) | OverflowError | ZeroDivisionError), case
        else:
            assert same(python, compiled), case


def is_beyond_compiled_code(error, expression, values):
    """Whether it raised for a stated limit: 64 bits, NaN in a collection, or NumPy's leniency."""
    numpy = any(name in expression for name in ("u[", "v[", "np."))
    if isinstance(error, OverflowError | ZeroDivisionError):
        return numpy or any(values[n] and not 0.004 < abs(values[n]) < 255 for n in "ijxy")
    limits = ["cannot sort NaN", "cannot match NaN with NaN"] + ["negative shift count"] * numpy
    return isinstance(error, ValueError) and str(error) in limits


PROGRAMS = {
    "a whole number that becomes a float": "total = 0\nfor k in range(n): total += k / 2\nreturn total",
    "the best so far": """
        best, score = None, -1
        for site in [(0, 1), (2, 1), (1, 1)][:n]:
            if field[site] > score:
                best, score = site, field[site]
        return best""",
    "a variable from some branches": "if n == 1: rate = 2\nelif n == 3: rate = 0.5\nreturn rate",
    "a name used for two things": "a = (n, 1)\na = a[0] + 0.5\nreturn a",
    "break, continue and else": """
        for k in range(5, -3, -2):
            if k == 3: continue
            if k < n: break
        else:
            return -99
        return k""",
    "while": "steps = 0\nwhile n > 1:\n    n = n // 2 if n % 2 == 0 else 3 * n + 1\n    steps += 1\nreturn steps",
    "two names for one list": "a = [1]\nb = a\nb.append(n + 0.5)\nb += [7]\nreturn sum(a), len(a)",
    "a list that outgrows its room": "a = [k * k for k in range(50 * n)]\nreturn sum(a), a[-1]",
    "lists made in a loop": "rows = [[i * j for j in range(3)] for i in range(n + 1)]\nreturn rows[n][2], rows[0][2]",
    "a list's methods": """
        a = [3, 1, 2, 1]
        a.remove(1); a.extend((n, 9)); a.sort(reverse=True); last = a.pop(); a.reverse()
        return last, a[0], a.index(9), a.count(3), a.pop(0), len(a + a), ([0] * n + [1])[n]""",
    "slices": "a = list(range(6))\nreturn sum(a[n:]), sum(a[:-n]), a[::-2][0], len(a[4:n]), (1, 2, 3)[1:]",
    "a list that grows as it is read": "a = [n]\nfor k in a:\n    if k > 0: a.append(k - 1)\nreturn len(a)",
    "enumerate sees an edit": "a = [1, 1, 1]\nfor i, k in enumerate(a[:0] or a):\n    a[(i + 1) % 3] += k\nreturn a[0] + n",
    "zip and tuple": "return tuple(a + b for a, b in zip((1, n), (2.5, 4)))",
    "reversed": "return [k for k in reversed(range(n))][0]",
    "any stops early": "seen = []\ndef see(k): seen.append(k); return k == n\nreturn any(see(k) for k in range(4)), len(seen)",
    "next": "return next((k for k in range(3) if k > n), None)",
    "a comprehension's name is its own": "k = 7\na = [k for k in range(n)]\nreturn k, len(a)",
    "a key": "return max([(0, 1), (2, 1), (1, 0)], key=lambda s: field[s] * n), min([], default=n)",
    "a tie": "return min([(1, 5), (1, 2)], key=lambda s: s[0]), sorted([(1, 5), (0, n), (1, 2)], key=lambda s: -s[0])[1]",
    "a dictionary": "return rates['slow' if n else 'fast'], rates.get('none', n), {1: 4, 3: 5}[n]",
    "text": "state = 'go' if n > 1 else 'grow'\nreturn state, state in ('go', 'stop'), state == 'grow'",
    "a long list": "return long[n], len(long), sum(long), n in long",
    "an index past the end": "return field[n, n]",
    "a negative index": "return field[-n - 1, -1], field[n % 3][1], field.shape",
    "writing to arrays": "field[n % 3, 0] -= 0.25\ncounts[0] += 1.9\ncounts[-1] = n\nreturn counts[0]",
    "a view that is not contiguous": "view[0, n % 3] = 9\nreturn view[1, 2], view[0, n % 3]",
    "single precision": "return single[0] * 3 + n, single[0] == 0.1",
    "None in place of a position": "site = (1, 1) if n else None\nreturn site[0]",
    "or, and": "site = (1, n) if n else None\nreturn site or (0, 0), site and site[1], n or 0.5",
    "raise": "if n > 1: raise ValueError(f'{n} is {0.5:.2f} too many for {(n, 1)}')\nassert n, 'none'\nreturn n",
    "unpacking": "(a, b), c = (n, 2), 3\na, b = b, a\nx, y = [n, 1, 2][:n]\nreturn a, b, c, x, y",
    "star arguments": "def g(a, *rest, **named): return a + len(rest) + named['k']\nreturn g(*(n, 1, 2), k=2)",
    "NumPy": "return np.exp(-n), np.mean([n, 2]), np.argmax([1, n, 2]), np.hypot(n, 1), np.sum(counts)",
    "math": "return math.log(8, 2), math.dist((0, n), (4, 0)), math.atan2(n, -1), divmod(-7.5, n)",
}
VALUES = {
    "field": np.arange(6.0).reshape(3, 2) % 4,
    "counts": np.zeros(2, int),
    "long": list(range(3, 40)),
}
VALUES |= {"view": np.arange(12).reshape(3, 4).T, "single": np.float32([0.1])}
VALUES |= {"rates": {"slow": 1, "fast": 2.5}}


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program(name):
    entry, programs = define(PROGRAMS[name], ["n", *VALUES]), []
    for n in range(4):
        python, compiled = both(entry, VALUES | {"n": n}, programs)
        if isinstance(python, Exception):
            assert type(compiled) is type(python)
            assert name != "raise" or compiled.args == python.args
        else:
            assert not isinstance(compiled, Exception), compiled
            assert same(python, compiled)
    assert len(programs) == 1


@pytest.mark.parametrize(
    "body",
    [
        "return n * 2**62",
        "return 3 ** (n * 20)",
        "return n << 63",
        "return int(1e19 * n)",
        "return small[0] + n",
    ],
)
def test_a_whole_number_never_wraps_round(body):
    values = {"n": 3, "small": np.uint8([254])}
    assert isinstance(both(define(body, values), values, [])[1], OverflowError)
