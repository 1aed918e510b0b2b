"""Compiled code gives what Python gives, raises, or is refused. Python itself is the reference."""

import copy
import enum
import math
import textwrap
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from msm_mesa.engines.compiler.emitter import CompilerFault, Refusal
from msm_mesa.engines.compiler.numbers import Numbers
from tests.engines.compiler import fuzz
from tests.engines.compiler.harness import Compiled, module_of
from tests.engines.compiler.programs import PRELUDE


def define(body, names):
    """A function that sets `m.result`, with each of `names` as a variable."""
    text = f"def f({', '.join(names)}):\n{textwrap.indent(textwrap.dedent(body).strip(), '    ')}\n"
    text += f"def entry(m):\n    m.result = m.f({', '.join(f'm.{name}' for name in names)})\n"
    module = module_of(text, **PRELUDE)
    compiled = Compiled(module["entry"])
    compiled.f = module["f"]
    return compiled


def both(compiled, values):
    """What Python gives or raises, and what compiled code does."""
    results, models = [], []
    for run in (compiled.entry, compiled):
        models.append(SimpleNamespace(result=None, f=compiled.f, **copy.deepcopy(values)))
        try:
            with fuzz.optimisation(0):
                run(models[-1])
            results.append(models[-1].result)
        except Exception as error:
            results.append(error)
    for name, value in values.items():
        if isinstance(value, np.ndarray) and not any(isinstance(r, Exception) for r in results):
            np.testing.assert_array_equal(getattr(models[0], name), getattr(models[1], name))
    return results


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
    "a closure beside a comprehension": """
        x = n
        def rise(i): return i - x
        return max(rise(x) for x in (5, 7)), [(lambda: x)() for x in (n, 9)][1], [x for x in range(x + 1)][-1]""",
    "a key that is worked out between items": """
        seen = []
        def see(k): seen.append(k); return k
        return max((see(k) for k in range(3)), key=lambda k: see(-k * n), default=see(9)), seen[0], seen[2], seen[4]""",
    "float32 that meets Python's numbers": """
        total = sum(single[0] for _ in range(n + 1))
        return total, total > 0.4, max(single[0], 0.0) > 0.1, min(n, single[0]) * 3, single[0] in {0.1}""",
    "a small integer that meets Python's": "return max(tiny[0], 100 * n) + 50, ~tiny[0], np.clip(tiny[0], 0, 150)",
    "whole or not": "x = n if n % 2 else 0.5\nreturn -(x - 1), x * 2**61 // 3, 2 ** (1 - n), 3 ** (13 * n)",
    "a float as an index, sometimes": "return (4, 5, 6)[n if n < 2 else n / 2]",
    "a huge whole number beside a float": "best = min(9223372036854775807, 1e19 / (n + 1))\nreturn best, 2**53 + n > 2.0**53, n - 2**62 * 1.0 < -(2**62) + n",
    "NumPy divides by zero": "return field[0, 1] / (n - 1), field[0, 1] // (n - 1), counts[0] % n, field[0, 0] ** -n",
    "Python does not": "return (field[0, 1] if n > 1 else 1.0) / (n % 2)",
    "a sum of tenths": "return sum([0.1] * (7 + n)) == (7 + n) / 10",
    "infinity": "return min(float('inf'), n), float('-inf') < n, math.degrees(n), math.radians(n)",
    "round": """
        return (round(2.675, n), round(0.125 + n, 2), round(0.285, n), round(1250 + 100 * n, -2), round(25.0 * n, -1),
                round(field[0, 1] * 2.675, n), round(1e300, 9 * n), round(n + 0.5, None), round(0.45, n))""",
    "a list, times and equal": "a = n * [0]\nreturn a == [], a != [0, 0.0], [[n]] == [[1]], len(a)",
    "a star": "a, *b = range(n + 1)\n*c, d, e = [1, 2, 3][:n + 1]\nf, *g = (n, 1), 2, 3\nreturn a, sum(b), len(c), d, e, f, g[1]",
    "an Enum": """
        fate, level = (Fate.STEM, Level.LOW) if n else (Fate.GUT, Level.HIGH)
        return fate, fate.value, level, level.value, level is Level.LOW, level * (tiny[0] // 2)""",
    "interp": """
        x = n - 0.75
        return (np.interp(x, (0, 1, 2), [5, 7.5, 1]), np.interp(x, field[0], field[1]),
                np.interp(10 * x, long, long, right=-1), np.interp(n, [1], [4]))""",
    "long sets and dictionaries": """
        site = (n, 1.0) if n < 3 else None
        return (site in NICHE, (n, -0.0) in NICHE, DOSES.get(site), DOSES[n, 2], (n, 99) in DOSES, n / 10 in TENTHS,
                single[0] in TENTHS, sum(DOSES.values()), max(DOSES), list(DOSES.items())[n], (n, 2) in DOSES.keys())""",
    "a lambda's own name inside a comprehension": "return [(lambda x: x + 1)(n) + 10 * x for x in (5, 7)][1]",
    "a key that looks at its list": "a = [n, 2, 1]; a.sort(key=lambda x: x * (len(a) - 1)); return a[0], a[2]",
    "a tie, sorted backwards": "return sorted([(1, 5), (n, 0), (1, 2)], key=lambda s: s[0], reverse=True)[1]",
    "two lists that meet": "a, b = [0.5], [n, 2]\nc = a if n % 2 else b\nc.append(1.5)\nreturn c[0], b[-1], a[-1]",
    "lists that a function makes in a loop": "def pair(k): return [k, n]\nrows = [pair(k) for k in range(3)]\nreturn rows[0][0], rows[2][0]",
    "text or a member": "return ('go' if n > 2 else Fate.GUT).value",
    "math takes floats": "return math.isclose(tiny[0] > n, True), math.dist((tiny[0], n), (201, 0))",
    "trunc": "return math.trunc(single[0] if n == 3 else field[0, 1] - n / 2)",
    "the sign of True": "return np.sign(-n if n else True)",
    "a key that is not there": "return DOSES[n, 7 + n]",
    "a list that shrinks as it is read backwards": "a, seen = [1, 2, 3, 4], 0\nfor k in reversed(a):\n    seen += k\n    for _ in range(min(n, len(a))): a.pop()\nreturn seen",
    "more lists than the first memory holds": "first = [n]\nreturn sum(len([i, n]) for i in range(200_000)), first[0]",
}
VALUES = {
    "field": np.arange(6.0).reshape(3, 2) % 4,
    "counts": np.zeros(2, int),
    "long": list(range(3, 40)),
}
VALUES |= {"view": np.arange(12).reshape(3, 4).T, "single": np.float32([0.1])}
VALUES |= {"rates": {"slow": 1, "fast": 2.5}, "tiny": np.uint8([200])}


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program(name):
    function = define(PROGRAMS[name], ["n", *VALUES])
    for n in range(4):
        python, compiled = both(function, VALUES | {"n": n})
        if isinstance(python, Exception):
            assert isinstance(python, type(compiled))
            assert name != "raise" or compiled.args == python.args
        else:
            assert fuzz.same(python, compiled), (n, python, compiled)
    assert len(function.bindings) == 1


def test_round_goes_by_the_exact_value():
    function = define("for i, x in enumerate(xs): xs[i] = round(float(x), n)", ["xs", "n"])
    for n in range(-2, 6):
        halves = (np.arange(-500, 500) + 0.5) / 10.0**n
        xs = np.concatenate([halves, np.nextafter(halves, 0), [math.inf, math.nan, 1e308]])
        assert both(function, {"xs": xs, "n": n}) == [None, None]


@pytest.mark.parametrize(
    "body",
    [
        "return n * 2**62",
        "return 3 ** (n * 20)",
        "return n << 63",
        "return int(1e19 * n)",
        "return small[0] + n",
        "return -small[0]",
        "return large[0]",
        "return -large[1]",
    ],
)
def test_a_whole_number_never_wraps_round(body):
    values = {"n": 3, "small": np.uint8([254]), "large": np.uint64([2**63, 2])}
    assert isinstance(both(define(body, values), values)[1], OverflowError)


@pytest.mark.parametrize(
    "body",
    [
        "fs = [lambda: i for i in range(2)]\nreturn fs[0]()",
        "return half + 1",
        "return 1 if odd else 2",
        "x = n if n else (n, n)\nreturn x",
    ],
)
def test_what_could_differ_is_refused(body):
    odd = enum.Enum("Odd", "NO", type=type("Falsy", (), {"__bool__": lambda _: False})).NO
    values = {"n": 1, "half": np.float16(1), "odd": odd}
    assert isinstance(both(define(body, values), values)[1], Refusal)


def test_a_collection_that_is_edited_between_runs_is_read_again():
    function = define(
        "return (n, n) in sites, doses.get(n), rows[9][0]", ["n", "sites", "doses", "rows"]
    )
    sites, doses = {(i, 0) for i in range(99)}, dict.fromkeys(range(99), 1)
    model = SimpleNamespace(
        f=function.f, n=1, sites=sites, doses=doses, rows=[[0] for _ in range(10)]
    )
    function(model)
    assert model.result == (False, 1, 0)
    sites.remove((0, 0))
    sites.add((1, 1))
    doses[1], model.rows[9][0] = 2, 3
    function(model)
    assert model.result == (True, 2, 3)
    assert len(function.bindings) == 1


def test_a_short_list_that_is_edited_between_runs_is_read_again():
    function = define("return rates[0]", ["rates"])
    model = SimpleNamespace(f=function.f, rates=[1, 2])
    for model.rates[0] in (3, 4):
        function(model)
        assert model.result == model.rates[0]


def test_a_fault_of_the_compilers_is_called_ours(monkeypatch):
    monkeypatch.setattr(Numbers, "arithmetic", lambda *_: {}["oops"])
    error = both(define("return n + 1", ["n"]), {"n": 1})[1]
    assert isinstance(error, CompilerFault)
    assert isinstance(error.__cause__, KeyError)
    for part in ("KeyError('oops')", "a bug in msm_mesa", 'engine="agents"', "return n + 1"):
        assert part in str(error)


@pytest.mark.parametrize(
    "seeds", [range(300), pytest.param(range(300, 4000), marks=pytest.mark.slow)]
)
def test_programs_drawn_at_random(seeds):
    tally = Counter(map(fuzz.fuzz_alone, seeds))
    assert tally["same"] > 0.85 * len(seeds), tally
    assert tally["refused"] + tally["limit"] < 0.04 * len(seeds), tally


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_programs_drawn_at_random_as_a_cells_methods(seed):
    fuzz.fuzz_as_cells(seed, 20 if seed else 4)
