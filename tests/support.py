"""Things that several test files need."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import msm_mesa as msm

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
SMALL = {"width": 12, "height": 9, "initial_density": 0.2, "t_end": 2, "dt": 0.5}
INVASION = {"width": 200, "initial_columns": 10, "initial_density": 0.5, "t_end": 300, "dt": 1}
INVASION["boundary_x"] = "reflecting"
HIGH_MOTILITY = INVASION | {"motility_rate": 4, "proliferation_rate": 0.0233}
LOW_MOTILITY = INVASION | dict.fromkeys(["motility_rate", "proliferation_rate"], 0.0932**0.5)
ALL_BIOLOGY = {
    "stage_rates": (3.0, 1.5),
    "checkpoint": 1,
    "death_rate": 0.2,
    "swap_probability": 0.6,
    "adhesion": 0.3,
    "bias": 0.5,
}


def slow(*values, **options):
    """A case that is left to the slow tier."""
    return pytest.param(*values, marks=pytest.mark.slow, **options)


ENGINES = ["compiled", slow("agents")]  # for a test that needs many runs


def finished(**keywords):
    model = msm.CellModel(**keywords)
    model.run_model()
    return model


def records(model):
    return model.datacollector.get_model_vars_dataframe()


@contextmanager
def process(*arguments, **options):
    """Python in a process group of its own, all of which is killed at the end."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        start_new_session=True,
        # A shell's background job ignores SIGINT, and would hand that down.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        text=True,
        **options,
    ) as child:
        try:
            yield child
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)


def wait_for(condition, seconds=120):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
