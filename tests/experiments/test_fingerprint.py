"""Which edits make a rule a different one, for a resumed sweep."""

import subprocess
import sys

import pytest

from msm_mesa.experiments.rules.reach import fingerprint

HEAD = """
import argparse, configparser, dataclasses, enum, functools, logging, types
from scipy import interpolate, stats
import numba, numpy as np, pandas as pd
import msm_mesa as msm
"""
RULE = "class Rule(msm.Cell):\n    def move(self): return chance()\n"
MEMBER = "class Rule(msm.Cell):\n    @{}\n    def chance(self=None): return VALUE\n"
USES = "def chance(): return {}\n" + RULE
EDITS = {
    "a helper": USES.format("VALUE"),
    "a helper's helper": "def inner(): return VALUE\n" + USES.format("inner()"),
    "a helper's constant": "RATE = VALUE\n" + USES.format("RATE"),
    "in a comprehension": "RATE = VALUE\n" + USES.format("sum(RATE for _ in 'ab')"),
    "a default": "RATE = VALUE\ndef chance(rate=RATE): return rate\n" + RULE,
    "a lambda": "chance = lambda: VALUE\n" + RULE,
    "a partial": "chance = functools.partial(abs, VALUE)\n" + RULE,
    "a cached helper": "@functools.cache\n" + USES.format("VALUE"),
    "a compiled helper": "@numba.njit\n" + USES.format("VALUE"),
    "a table of helpers": "def a(): return VALUE\nALL = {'a': a}\n" + USES.format("ALL['a']()"),
    "pairs as keys": "STEPS = {(0, 1): VALUE}\n" + USES.format("STEPS"),
    "a set": "STAGES = {'a', 'b', VALUE}\n" + USES.format("STAGES"),
    "an array": "RATES = np.full(2000, 1.0); RATES[999] = VALUE\n" + USES.format("RATES"),
    "a DataFrame": "RATES = pd.DataFrame({'a': [VALUE]})\n" + USES.format("RATES"),
    "a namespace": "drug = types.SimpleNamespace(dose=VALUE)\n" + USES.format("drug.dose"),
    "a dataclass": "@dataclasses.dataclass\nclass Drug:\n    dose: float\ndrug = Drug(VALUE)\n"
    + USES.format("drug.dose"),
    "a module": "mine = types.ModuleType('mine'); mine.DOSE = VALUE\n" + USES.format("mine.DOSE"),
    **{
        setting: "@dataclasses.dataclass(slots=True)\nclass Drug:\n    dose: float\n"
        f"SETTING = {setting}\n" + USES.format("SETTING")
        for setting in (
            "[{'a': Drug(VALUE)}]",
            "{'a': {'b': lambda: VALUE}}",
            "(lambda: 1, lambda: VALUE)",
            "argparse.Namespace(p=VALUE)",
            "configparser.ConfigParser({'p': 'VALUE'})",
            "enum.Enum('Fate', 'A B')(VALUE)",
            "stats.norm(VALUE).cdf",
            "interpolate.CubicSpline([0, 1], [0, VALUE])",
        )
    },
    "getattr": "mine = types.ModuleType('mine'); mine.P = VALUE\n"
    + USES.format("getattr(mine, 'P')"),
    "beside a counter": "ST = {'p': VALUE, 'n': 0}\ndef chance(): ST['n'] += 1\n" + RULE,
    "a cell's traits": "class Rule(msm.Cell):\n    traits = {'p': VALUE}\n"
    "    def move(self): self.traits = dict(self.traits); self.traits['p'] *= 2\n",
    "set by __init__": "class Drug:\n    def __init__(self, dose): self.dose = dose\n"
    "drug = Drug(VALUE)\n" + USES.format("drug.dose"),
    "a cell's countdown": "class Rule(msm.Cell):\n    left = VALUE\n"
    "    def move(self): self.left -= 1\n",
    "a local namesake": "class Rule(msm.Cell):\n    rate = [VALUE]\n"
    "    def move(self): rate = list(self.rate); rate[0] *= 2; rate.append(1)\n",
    **{
        name: MEMBER.format(name)
        for name in ("staticmethod", "classmethod", "property", "functools.cached_property")
    },
}


@pytest.fixture
def code_of(tmp_path):
    def load(source, value=1):
        file = tmp_path / f"rule{len(list(tmp_path.iterdir()))}.py"
        file.write_text(HEAD + source.replace("VALUE", str(value)))
        module = {"__name__": __name__}
        exec(compile(file.read_text(), file, "exec"), module)
        return fingerprint(module["Rule"])

    return load


@pytest.mark.parametrize("place", EDITS)
def test_a_change_anywhere_that_the_rule_reaches_counts(code_of, place):
    assert code_of(EDITS[place], 1) == code_of(EDITS[place], 1) != code_of(EDITS[place], 2)


@pytest.mark.parametrize(
    "source",
    [
        USES.format("1  # VALUE"),
        "def unused(): return VALUE\n" + USES.format("1"),
        "stage = VALUE\n" + USES.format("np.stage"),
        "LOG = [VALUE]\ndef chance(): LOG.append(0)\n" + RULE,
        "SEEN = {VALUE}\ndef chance(): SEEN.add(0)\n" + RULE,
        "class Rule(msm.Cell):\n    n = VALUE\n    def move(self): type(self).n += 1\n",
        "class Rule(msm.Cell):\n    n = VALUE\n    def move(self): Rule.n = Rule.n + 1\n",
        "N = VALUE\ndef chance():\n    global N\n    N += 1\n" + RULE,
        "ST = {'p': 1, 'n': VALUE}\ndef chance(): ST['n'] += 1\n" + RULE,
        "class Log:\n    def note(self): self.n += 1\nlog = Log(); log.n = VALUE\n"
        + USES.format("log.note()"),
        "draw = stats.norm(); draw.rvs(VALUE)\n" + USES.format("draw.rvs()"),
        "log = logging.getLogger('mine'); log.isEnabledFor(VALUE)\n" + USES.format("log"),
    ],
)
def test_other_changes_do_not(code_of, source):
    assert code_of(source, 1) == code_of(source, 2)


def test_the_code_that_runs_counts_and_not_the_file(tmp_path):
    file, module = tmp_path / "rule.py", {"__name__": __name__}
    file.write_text(HEAD + USES.format("0.9"))
    exec(compile(file.read_text(), file, "exec"), module)
    first = fingerprint(module["Rule"])
    file.write_text("# A new line\n" + HEAD + USES.format("0.9"))
    assert fingerprint(module["Rule"]) == first

    file.write_text(HEAD + USES.format("0.1"))
    stale = fingerprint(module["Rule"])
    exec(compile(file.read_text(), file, "exec"), module)
    assert fingerprint(module["Rule"]) not in (stale, first)


def test_a_rule_typed_at_a_prompt_is_told_apart():
    def code(value):
        module = {"__name__": __name__}
        exec(HEAD + USES.format(value), module)
        return fingerprint(module["Rule"])

    assert code("1.5") == code("1.5") != code("2.5")


def test_a_stored_fingerprint_holds_in_any_process_and_release(tmp_path):
    file = tmp_path / "rule.py"
    show = "from msm_mesa.experiments.rules.reach import fingerprint\nprint(fingerprint(Rule))"
    file.write_text(HEAD + EDITS["a set"].replace("VALUE", "1") + show)
    shown = subprocess.run([sys.executable, file], capture_output=True, text=True, check=True)
    assert shown.stdout == "Rule (code ccaeca56)\n"
