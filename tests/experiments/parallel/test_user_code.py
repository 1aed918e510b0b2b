"""A user's rule gives the same numbers on a worker, whatever was done to it after its import."""

import importlib
import multiprocessing
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import pytest

import msm_mesa as msm
from tests.support import SMALL

RULES = """
import dataclasses, enum, functools, threading
import numpy as np
from random import random
from scipy import interpolate, stats
import msm_mesa as msm
import lab_settings

CHANCE, LOCK = 1.0, threading.Lock()

class Fate(enum.Enum):
    DIVIDES, WAITS = range(2)

@dataclasses.dataclass(slots=True)
class Drug:
    spares: float = 1.0

drug = Drug()

curve = interpolate.CubicSpline([0, 1], [1, 1])
coin, generator = stats.uniform(), np.random.default_rng(0)

@functools.cache
def power(n):
    return CHANCE * power(n - 1) if n else 1

def chance():
    return power(2) * drug.spares * lab_settings.CHANCE * curve(0.5) * coin.cdf(1)

class Drugged(msm.Cell):
    spared: float = 1.0
    fate, log = Fate.DIVIDES, []

    def divide(self):
        self.log.append(self.pos)
        if self.fate is Fate.DIVIDES and self.random.random() < self.spared * chance():
            super().divide()

class Importing(msm.Cell):
    def divide(self):
        from lab_settings import CHANCE
        if CHANCE:
            super().divide()

class Dicey(msm.Cell):
    def move(self):
        raise KeyError(float(coin.rvs()), generator.random(), random())

class Stopping(msm.Cell):
    def move(self):
        self.model.running = False

class Locked(Drugged):
    def divide(self):
        with LOCK:
            super().divide()
"""
CHANGES = [
    "rules.Drugged.spared = 0",
    "rules.Drugged.fate = rules.Fate.WAITS",
    "rules.Drugged.divide = lambda self: None",
    "rules.CHANCE = 0",
    "rules.drug.spares = 0",
    "rules.lab_settings.CHANCE = 0",
    "rules.curve = rules.interpolate.CubicSpline([0, 1], [0, 0])",
]


@pytest.fixture(scope="module")
def worker():
    """Started before the rules exist, so like a cluster's it cannot import them."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        executor.submit(abs, 0).result()
        yield executor


@pytest.fixture
def rules(tmp_path, monkeypatch, worker):
    (tmp_path / "lab_rules.py").write_text(RULES)
    (tmp_path / "lab_settings.py").write_text("CHANCE = 1.0")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("lab_rules")
    del sys.modules["lab_rules"], sys.modules["lab_settings"]


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_after_the_import_reaches_a_worker(rules, worker, change):
    keywords = SMALL | {"cell_class": rules.Drugged, "replicates": 2, "rng": 1}
    before = msm.simulate(**keywords, workers=1)
    assert before.identical(msm.simulate(**keywords, executor=worker))
    assert (before.density[:, -1] > before.density[:, 0]).all()
    exec(change)
    assert (msm.simulate(**keywords, executor=worker).density == before.density[0, 0]).all()
    assert (msm.sweep({}, **keywords, executor=worker).density == float(before.density[0, 0])).all()


@pytest.mark.slow
def test_a_rule_that_cannot_be_sent_is_imported_and_checked(rules):
    keywords = SMALL | {"cell_class": rules.Locked, "replicates": 2, "rng": 1}
    assert msm.simulate(**keywords, workers=1).identical(msm.simulate(**keywords, workers=2))
    rules.CHANCE = 0
    with pytest.raises(ValueError, match="CHANCE, which Locked uses, has another value on a"):
        msm.simulate(**keywords, workers=2)


@pytest.mark.slow
def test_a_module_imported_inside_a_method_is_checked_too(rules):
    keywords = SMALL | {"cell_class": rules.Importing, "replicates": 2, "rng": 1}
    assert msm.simulate(**keywords, workers=1).identical(msm.simulate(**keywords, workers=2))
    rules.lab_settings.CHANCE = 0
    with pytest.raises(ValueError, match="CHANCE, which Importing uses"):
        msm.simulate(**keywords, workers=2)


def test_a_rule_that_can_be_neither_sent_nor_imported(worker):
    class Holding(msm.Cell):
        lock = threading.Lock()

    with pytest.raises(ValueError, match=r"Holding cannot be sent .*lock.*workers=1"):
        msm.simulate(**SMALL, cell_class=Holding, executor=worker)


def test_a_rules_own_generators_do_not_repeat_on_workers(rules, worker):
    draws = set()
    for _ in range(2):
        with pytest.raises(KeyError) as raised:
            msm.simulate(**SMALL, cell_class=rules.Dicey, executor=worker, rng=1)
        draws.update(raised.value.args)
    assert len(draws) == 6


def test_a_sweep_has_every_record_even_if_a_rule_clears_running(rules):
    keywords = SMALL | {"cell_class": rules.Stopping, "rng": 1}
    assert list(msm.sweep({}, **keywords).density) == list(msm.simulate(**keywords).density[0])
