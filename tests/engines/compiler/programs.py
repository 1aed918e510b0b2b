"""Programs drawn at random, for `fuzz.py`. Each is the body of a method.

It reads the settings `self.i` (a whole number), `self.u` and `self.v` (numbers of any type) and
`self.row` (an array), and the globals of PRELUDE. It writes the traits in TRAITS, and the array.
"""
# ruff: noqa: E501

import enum
import math
import textwrap

import numpy as np


class Fate(enum.Enum):
    STEM = 1
    GUT = 2.5
    SKIN = 0


class Level(enum.IntEnum):
    LOW = 0
    HIGH = 2


def helper(dose, rate=0.5):
    return dose * rate if dose > rate else rate


class Result(Exception):
    pass


PRELUDE = {
    "Result": Result,
    "helper": helper,
    "FIELD": (np.arange(12, dtype=np.float32).reshape(4, 3) / 10).T,
    "Fate": Fate,
    "Level": Level,
    "ODDS": {Fate.GUT: 0.75, Fate.SKIN: 1, "go": np.float32(0.1)},
    "NICHE": {(x, y) for x in range(-2, 9) for y in range(-3, 9) if (x + y) % 3},
    "DOSES": {(x, y): x / 2 if y % 2 else y for x in range(-2, 9) for y in range(-1, 9)},
    "TENTHS": frozenset(k / 10 for k in range(-10, 30)),
    "LONG": [k if k % 3 else k / 4 for k in range(-3, 9)],
}
TRAITS = {"a": 0, "b": 0.5, "home": None, "state": "go", "out": None}
WHOLE = [int, np.int8, np.int16, np.int32, np.int64, np.uint8, np.uint16, np.uint32, np.uint64]
ELEMENTS = [*WHOLE[1:], np.bool_, np.float32, np.float32, np.float64, np.float64]
NUMBERS = [*ELEMENTS, *[int, float] * 4, bool]
_ODD = [0.0, -0.0, 1.0, 2.5, -0.5, 0.1, 0.125, 2.675, 1e30, 1e-30, math.inf, math.nan]


def drawn_number(draw, kind):
    if issubclass(kind, float | np.floating):
        return kind(
            draw.choice([draw.uniform(-4, 4), draw.randint(-9, 30) / 10, draw.choice(_ODD)])
        )
    if kind is int and draw.random() < 0.03:
        return draw.choice([2**53 + 1, 2**63 - 1, -(2**63), 10**18, 255])
    unsigned = issubclass(kind, np.unsignedinteger | bool | np.bool_)
    return kind(draw.randint(0 if unsigned else -4, 1 if kind in (bool, np.bool_) else 5))


def drawn_types(draw):
    kinds = {"i": draw.choice([int, int, int, *WHOLE[:-1]]), "row": draw.choice(ELEMENTS)}
    return kinds | {"u": draw.choice(NUMBERS), "v": draw.choice(NUMBERS)}


def drawn_settings(draw, kinds):
    settings = {name: drawn_number(draw, kinds[name]) for name in "uv"}
    row = np.array([drawn_number(draw, kinds["row"]) for _ in range(4)], kinds["row"])
    return settings | {"i": kinds["i"](draw.randint(0, 3)), "row": row}


# In a form, N is any number, I a small whole number, B a test, L a list of numbers, P a position,
# M a position or None, T text or a member of an Enum, and S some statements. X and Y are names
# that the form binds, for what follows the @ or is marked with it.
LEAVES = {
    "N": "self.u; self.v; self.u; self.v; self.i; self.a; self.b; self.row[1]; 0; 1; 2; -3; 0.1; 2.5; True",
    "I": "self.i; self.i; 0; 1; 2; 3; -1",
    "B": "self.u; self.i; self.u < self.v; self.i > 1; self.i == 1; self.v > 0.1",
    "L": "[self.u, self.v]; [self.u, 0.1, 2]; [self.v]; list(self.row); [1, self.i, 0]",
    "P": "(self.i, 1); (0, self.i); (2, 3)",
    "M": "None; self.home; (self.i, 2)",
    "T": "'go'; 'stop'; ''; self.state; Fate.GUT; Fate.SKIN; Fate.STEM",
}
FORMS = {
    "N": """
        {N} + {N}; {N} - {N}; {N} * {N}; {N} / {N}; {N} // {N}; {N} % {N}; {N} + {N}; {N} * {N}
        {N} ** 2; abs({N}) ** 0.5; {N} ** {I}; 2 ** -{I}; -{N}; +{N}; ~{I}; {I} << 2; {I} >> {I}
        {I} & {N}; {I} ^ {I}; {N} if {B} else {N}; {N} if {B} else {N}; {N} and {N}; {N} or {N}
        {N} < {N}; {N} != {N}; not {B}; abs({N}); int({N}); float({N}); round({N}); bool({N})
        round({N}, {I}); divmod({N}, {N})[1]; min({N}, {N}); max({N}, {N}); max({L}); sum({L})
        min({L}, default={N}); len({L}); {L}[{I}]; ({N}, {N})[self.i > 1 and 1 or 0]; {P}[0]
        math.floor({N}); math.ceil({N}); math.sqrt({N}); math.exp({N}); math.log({N})
        math.degrees({N}); math.copysign(1, {N}); math.isnan({N}); math.pow({N}, {N}); float('-inf')
        math.prod({L}); np.sqrt({N} * 1.0); np.minimum({N}, {N}); np.maximum({N}, {N}); np.abs({N})
        np.clip({N}, 0, {N}); np.sign({N}); np.sum({L}); np.mean(self.row); np.argmax({L})
        np.power({N}, 2); np.interp({N}, (0, 1, 2.5), [{N}, 1, -2]); np.interp({N}, LONG[-2:], (0, 1))
        self.row[{I}]; LONG[{I}]; ODDS.get({T}, {N}); DOSES.get({P}, {N}); DOSES[{P}]
        (Fate.GUT if {B} else Fate.STEM).value; Level.HIGH * {N}
        (Level.LOW if {B} else Level.HIGH).value; Level.LOW; {L}.count({N})
        sum({@N} for {X} in {L}); sum(({@N} for {X} in range({I})), {N})
        max({@N} for {X} in {L}); min(({@N} for {X} in {L}), key=lambda {Y}: {@N})
        max({L}, key=lambda {X}: {@N}); next(({@N} for {X} in {L} if {@B}), {N})
        (lambda {X}: {@N})({N}); sum({@N} for {X}, {Y} in enumerate({L})); getattr(self, 'a', {N})
        math.isclose({N}, {N}); math.dist({P}, {P}); math.fmod({N}, {N}); math.atan2({N}, {N}); math.trunc({N} + 0.0)
        math.log({N}, {N}); math.tanh({N}); math.isfinite({N}); np.floor({N} * 1.0); np.isnan({N}); np.argmin({L})
        np.mean({L}); pow({N}, {I}); {L}.index({N}); {{'p': {N}, 'q': {N}}}['p' if {B} else 'q']
        helper({N}); helper(*{P}); helper(rate={N}, dose={N}); [{L}, {L}][{I} % 2][0]; FIELD[{I}, {I}]; FIELD[{I}][-1]
        max([{P}, {P}], key=lambda {X}: -{X}[1])[0]; sum(FIELD[{I}]); next({@N} for {X} in {L})
    """,
    "I": "{I} + {I}; {I} - 1; {I} % 3; {I} if {B} else {I}; len({L}); min({I}, {I}); int(bool({B}))",
    "B": """
        {N}; {N} < {N}; {N} >= {N}; {N} == {N}; {N} < {N} <= {N}; {B} and {B}; {B} or {B}; not {B}
        {N} in {L}; {N} not in ({N}, {N}); {N} in {{0.1, 1, {N}}}; {N} in TENTHS; {M} in NICHE
        {P} in DOSES; {T} in ODDS; {T} == {T}; {T} is Fate.GUT; {T}; {M} is None; {M} == {P}; {M}
        {P} < {P}; bool({L}); {L} == []; {L} != {L}; any({@B} for {X} in {L}); all({@B} for {X} in {L})
    """,
    "L": """
        [{N}, {N}]; [{N}]; []; {L} + {L}; {I} * [{N}]; {L}[{I}:]; {L}[::-1]; sorted({L})
        list(range({I})); [{@N} for {X} in {L}]; [{X} for {X} in {L} if {@B}]; {L} if {B} else {L}
        [{@N} for {X} in range({I}) for {Y} in ({X}, 1)]; [{@N} for {X}, {Y} in zip({L}, {L})]
        [(lambda: {@N})() for {X} in {L}]; list(reversed({L})); list(ODDS.values()); LONG[:{I}]
        [{@N} for {X} in DOSES.values() if {X} == 7]; [{X} for ({X}, _), {Y} in DOSES.items() if {Y} > 7]
    """,
    "P": "({I}, {I}); ({N}, {I}); {M} or {P}; tuple({@N} for {X} in {P}); {P}[::-1]; max({P}, {P})",
    "M": "{P}; {P} if {B} else None; {M} and {P}",
    "T": "{T} if {B} else {T}; {T} or {T}; ({T}, {T})[int({I}) % 2]; list(ODDS)[{I}]",
    "S": """
        items = {L}|items.sort(key=lambda {X}: {@N}, reverse=bool({B}))|{X} = 1; items = {L}|items[{I}] += {N}
        items = {L}|items.remove({N}); items = {L}|other = items if {B} else [1]|other.extend({L})
        items = [{X} for _ in {L} if ({X} := {N})]|{X} = {X} if items else 0; {X}, ({Y}, _) = {N}, {P}
        {X} = {Y} = 0|while {X} < 3:| {X} += 1| if {@B}: break| {Y} += {@N}|else:|{S}
        for {X}, {Y} in enumerate({L}, {I}):|{@S}; if {M} is not None and self.home:| self.a = self.home[0]
        {X} = {N}; {X} = {N}; {X} = {N}; {X}, {Y} = {N}, {N}; {X}, {Y} = {P}; {X} = {Y} = {N}
        {X}, *items = {L}; *items, {X} = {N}, {N}, {N}; {X}, *items, {Y} = {L}; items = {L}
        self.a = {N}; self.b = {N}; self.a += {N}; self.b *= {N}; self.home = {M}; self.state = {T}
        self.row[{I}] = {N}; self.row[{I}] += 1; {V} += {N}; {V} -= {N}; {V} = {N}
        items = {L}|items.append({N}); items = other = {L}|other += {L}; items = {L}|{X} = items.pop()
        if {B}:|{S}; if {B}:|{S}|else:|{S}; if ({X} := {N}) > {@N}:|{@S}; assert {B}, 'no'
        if {B}:| self.out = None| return; for {X} in {L}:|{@S}; for {X} in range({I}):|{@S}
        for {X} in ({N}, {N}):|{@S}; for {X} in {L}:| if {@B}: break|{@S}|else:|{S}
        for {X} in self.row:| if {@B}: continue|{@S}; items = {L}|for {X} in reversed(items):| items.pop(0)|{@S}
        turn = 0|while turn < {I} and turn < 3:| turn += 1|{S}
        def inner({X}):| return {@N}; def inner({X}):| if {@B}: return {@N}| return {@N}
        def inner({X}):| self.a += 1| return {@N}; inner = lambda {X}: {@N}
    """,
}


def _choices(text):
    return [each.strip() for line in text.splitlines() for each in line.split(";") if each.strip()]


LEAVES = {kind: _choices(text) for kind, text in LEAVES.items()}
FORMS = {kind: _choices(text) for kind, text in FORMS.items()}


class Writer(dict):
    """Fills in one form. `known` has the variables that are in scope."""

    def __init__(self, draw, depth, known):
        self.draw, self.depth, self.known = draw, depth, known
        self["X"], self["Y"] = draw.sample("xyz", 2)

    def fill(self, form):
        self.bound = {self[name] for name in "XY" if f"{{{name}}}" in form}
        return form.format_map(self)

    def __missing__(self, kind):
        draw = self.draw
        known = self.known | self.bound if kind[0] == "@" else self.known
        kind, numbers = kind[-1], sorted(known & set("xyz"))
        if kind == "V":
            return draw.choice(numbers or ["self.a"])
        if kind == "S":
            return textwrap.indent(statements(draw, 1, self.depth - 1, set(known)), " ")
        if self.depth > 0 and draw.random() < (0.2 if kind == "I" else 0.5):
            return expression(draw, kind, self.depth - 1, known)
        if kind == "N" and "inner" in known and draw.random() < 0.3:
            return f"inner({draw.choice(numbers or ['1'])})"
        if kind in "NB" and numbers and draw.random() < 0.5:
            return draw.choice(numbers)
        if kind == "L" and "items" in known and draw.random() < 0.6:
            return "items"
        return f"({draw.choice(LEAVES[kind])})"


def expression(draw, kind, depth, known):
    return f"({Writer(draw, depth, known).fill(draw.choice(FORMS[kind]))})"


def statements(draw, count, depth, known):
    """What they bind is added to `known`."""
    lines = []
    for _ in range(count):
        forms = FORMS["S"] if depth > 0 else [each for each in FORMS["S"] if "S}" not in each]
        form = draw.choice(forms)
        is_function = form.startswith(("def", "inner"))
        writer = Writer(draw, depth, known - {"inner"} if is_function else known)
        lines.append(writer.fill(form.replace("|", "\n")))
        if is_function:
            known.add("inner")
        elif not form.startswith("for") or draw.random() < 0.2:  # whose variable may be unset
            known |= writer.bound | ({"items"} if "items" in form else set())
    return "\n".join(lines)


def drawn_program(draw, size):
    """Size 0 is one small statement or expression, as the time goes in compiling."""
    known = set()
    if size == 0 and draw.random() < 0.7:  # with no trait to learn of, it takes one pass
        value = expression(draw, draw.choice("NNNNBBPT"), draw.randint(0, 1), known)
        return f"raise Result({value})"
    count = draw.randint(1, size + 1)
    body = statements(draw, count, min(size, 2), known)
    results = [*sorted(known & set("xyz")), Writer(draw, size, known)["N"]]
    if "items" in known:
        results.append("len(items) and items[-1]")
    return f"{body}\nself.out = ({', '.join(results)},)"
