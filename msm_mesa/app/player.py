"""What Mesa's SolaraViz plays, steps and resets."""

from collections.abc import Callable
from threading import Thread, current_thread

from ..agents import Cell
from ..engines.choice import check_engine
from .form import Form, read_form
from .run import Run, report


class Bench:
    """All that belongs to one browser tab: its rules, and the run that it shows."""

    def __init__(self, cell_class: type[Cell] | None) -> None:
        self.cell_class, self.engine = cell_class, check_engine("auto", cell_class)
        self.run: Run | None = None
        self.failure = ""
        self.open = True
        self.stepper: Thread | None = None  # the last thread to step a run

    def reset(self, form: Form) -> None:
        """Start the run that the form asks for. If there can be none, keep the last."""
        self.failure = ""
        try:
            settings = read_form(form, self.engine)
        except ValueError:
            return  # the page is already saying what is wrong
        try:
            self.run = Run(settings, self.cell_class)
        except Exception as error:
            self.failure = report("The run could not start", error)

    def close(self) -> None:
        """End SolaraViz's thread, which would otherwise play on with nobody watching."""
        self.open = False


class Player:
    """Stands in for the model. SolaraViz resets one by calling its class, and an exception from
    that or from `step` would replace the page with a traceback. So neither raises here.
    """

    def __init__(self, bench: Bench, read: Callable[[], Form]) -> None:
        bench.reset(read())
        self.bench, self.run = bench, bench.run
        # If Reset comes while Play's thread sleeps, it wakes and steps the new model once more.
        self._overtaken = None if bench.stepper is current_thread() else bench.stepper

    def step(self) -> None:
        if self.run and self.running and current_thread() is not self._overtaken:
            self.bench.stepper = current_thread()
            self.run.step()

    @property
    def running(self) -> bool:
        return self.bench.open and self.run is not None and self.run.running

    @property
    def steps(self) -> int:
        return self.run.frame.record if self.run else 0

    @property
    def time(self) -> float:
        return self.run.frame.time if self.run else 0
