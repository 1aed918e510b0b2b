"""Which edits make a rule a different one, for a resumed sweep."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

import msm_mesa as msm
from msm_mesa.experiments.parallel.fingerprint import Reach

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


EDITS |= {
    "setdefault": "CONFIG = {'p': VALUE}\n" + USES.format("CONFIG.setdefault('p', 1)"),
    "copied to the model": "class Rule(msm.Cell):\n    p = VALUE\n"
    "    def move(self): self.model.p = self.p\n",
}
REFUSED = [
    "a helper",
    "a helper's helper",
    "a helper's constant",
    "in a comprehension",
    "a default",
]
REFUSED += [
    "a lambda",
    "a compiled helper",
    "a module",
    "a cell's countdown",
    "copied to the model",
]
REFUSED += ["staticmethod", "classmethod", "property", "functools.cached_property"]


def load(tmp_path, source, value=1):
    file = tmp_path / f"rule{len(list(tmp_path.iterdir()))}.py"
    file.write_text(HEAD + source.replace("VALUE", str(value)))
    module = {"__name__": __name__}
    exec(compile(file.read_text(), file, "exec"), module)
    return module["Rule"]


@pytest.fixture
def resume(tmp_path):
    def sweep(source, value):
        rule = load(tmp_path, source, value)
        return msm.sweep({}, cell_class=rule, out=tmp_path / "out", t_end=0, width=2, height=2)

    return sweep


@pytest.mark.parametrize("place", EDITS)
def test_a_change_anywhere_that_the_rule_reaches_is_never_silent(resume, place):
    resume(EDITS[place], 1)
    with pytest.raises((ValueError, UserWarning), match=r"ha(s|ve) changed") as said:
        resume(EDITS[place], 2)
    assert said.type is ValueError or place not in REFUSED


@pytest.mark.parametrize("place", [*REFUSED, "an array", "a set", "a dataclass", "a DataFrame"])
def test_the_same_rule_resumes_quietly(resume, place):
    assert [resume(EDITS[place], 1).attrs["new_runs"] for _ in range(2)] == [1, 0]


@pytest.mark.parametrize(
    "source",
    [
        USES.format("1  # VALUE"),
        "def unused(): return VALUE\n" + USES.format("1"),
        "stage = VALUE\n" + USES.format("np.stage"),
        "draw = stats.norm(); draw.rvs(VALUE)\n" + USES.format("draw.rvs()"),
        "log = logging.getLogger('mine'); log.isEnabledFor(VALUE)\n" + USES.format("log"),
    ],
)
def test_other_changes_do_not_count(resume, source):
    assert [resume(source, value).attrs["new_runs"] for value in (1, 2)] == [1, 0]


@pytest.mark.parametrize(
    "source",
    [
        "LOG = [VALUE]\ndef chance(): LOG.append(0)\n" + RULE,
        "class Rule(msm.Cell):\n    n = VALUE\n    def move(self): type(self).n += 1\n",
        "class Rule(msm.Cell):\n    n = VALUE\n    def move(self): Rule.n = Rule.n + 1\n",
        "N = VALUE\ndef chance():\n    global N\n    N += 1\n" + RULE,
        "ST = {'p': 1, 'n': VALUE}\ndef chance(): ST['n'] += 1\n" + RULE,
        "import threading\nLOCK = threading.Lock()\n" + USES.format("LOCK"),
    ],
)
def test_a_log_or_a_counter_gets_only_a_warning(resume, source):
    resume(source, 1)
    with pytest.warns(UserWarning, match="may have changed"):
        assert resume(source, 2).attrs["new_runs"] == 0


def test_annotations_that_an_earlier_release_followed_do_not_count(resume, tmp_path):
    resume(EDITS["a dataclass"], 1)
    then = '"firm": {"the code of Drug.__annotate__": "1", "Sequence": "2", '
    with closing(sqlite3.connect(tmp_path / "out" / "runs.sqlite")) as database, database:
        database.execute(
            "UPDATE sweep SET description = replace(description, ?, ?)", [then[:9], then]
        )
    assert resume(EDITS["a dataclass"], 1).attrs["new_runs"] == 0


def test_rule_version_and_reporters_count(tmp_path):
    keywords = {"out": tmp_path, "t_end": 0, "rule_version": 1}
    msm.sweep({}, model_reporters={"n": lambda model: 1}, **keywords)
    with pytest.raises(ValueError, match="has changed"):
        msm.sweep({}, model_reporters={"n": lambda model: 2}, **keywords)
    with pytest.raises(ValueError, match="rule_version is 1 there and 2 here"):
        msm.sweep({}, model_reporters={"n": lambda model: 1}, **keywords | {"rule_version": 2})


def test_the_code_that_runs_counts_and_not_the_file(tmp_path):
    file, module = tmp_path / "rule.py", {"__name__": __name__}
    file.write_text(HEAD + USES.format("0.9"))
    exec(compile(file.read_text(), file, "exec"), module)
    first = Reach(module["Rule"]).firm
    file.write_text("# A new line\n" + HEAD + USES.format("0.1"))
    assert Reach(module["Rule"]).firm == first
    exec(compile(file.read_text(), file, "exec"), module)
    assert Reach(module["Rule"]).firm != first


def test_a_rule_typed_at_a_prompt_is_told_apart():
    def code(value):
        module = {"__name__": __name__}
        exec(HEAD + USES.format(value), module)
        return Reach(module["Rule"]).firm

    assert code("1.5") == code("1.5") != code("2.5")


@pytest.mark.slow
def test_the_digests_hold_in_another_process(tmp_path):
    file = tmp_path / "rule.py"
    show = "from msm_mesa.experiments.parallel.fingerprint import Reach\nreach = Reach(Rule)\n"
    show += "print(sorted((reach.firm | reach.loose).items()))"
    file.write_text(HEAD + EDITS["a set"].replace("VALUE", "1") + show)
    first, second = (subprocess.check_output([sys.executable, file]) for _ in range(2))
    assert first == second
    assert b"STAGES" in first
