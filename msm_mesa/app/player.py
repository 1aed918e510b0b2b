"""What Mesa's SolaraViz plays, steps and resets."""

import time
from threading import Lock, Thread, current_thread

from ..engines.choice import check_engine
from .form import Arrays, Form, Settings, differences, explain, read_form
from .run import Rules, Run, report


class Bench:
    """All that belongs to one browser tab: its form, and the run that it shows."""

    def __init__(self, form: Form, rules: Rules, arrays: Arrays, remark: str = "") -> None:
        self.rules, self.arrays = rules, arrays
        self.run: Run | None = None
        self.failure = ""
        self.open = True
        self.stepper: Thread | None = None  # the last thread to step a run
        self.rendering = Lock()  # the tab's, once it has a page
        self._solving = Lock()
        self.fill(form)
        self.remark = remark  # on the last thing that the visitor did

    @property
    def waiting(self) -> bool:
        """Whether the form asks for another run than the one shown."""
        return bool(self.run and self.settings and differences(self.run.settings, self.settings))

    def fill(self, form: Form) -> None:
        """Hold this form for the next Reset."""
        self.form, self.remark = form, ""
        self.settings: Settings | None = None
        self.problem, self.faulty = "", set[str]()
        engine = check_engine(self.rules.engine, self.rules.cell_class)
        try:
            self.settings = read_form(form, engine, self.arrays)
        except ValueError as error:
            self.problem, self.faulty = explain(error)

    def edit(self, name: str, text: str) -> None:
        """Act on a field's new text at once, unless that would lose a run that has begun."""
        self.fill(self.form | {name: text})
        if not self.run:
            self.reset()
        elif self.run.running and self.settings and self.waiting:
            if self.run.frame.record:
                self.remark = self.run.change(self.settings)
            else:
                self.reset()

    def reset(self) -> None:
        """Start the run that the form asks for. If there can be none, keep the last."""
        self.failure = ""
        if self.run:  # the first run keeps the remark on the address
            self.remark = ""
        if self.settings:
            try:
                self.run = Run(self.settings, self.rules)
            except Exception as error:
                self.failure = report("The run could not start", error)

    def solve(self) -> None:
        """Solve the latest run's continuum. Those that a dragged slider left behind are skipped."""
        with self._solving:
            if self.run and self.open:
                self.run.solve()

    def close(self) -> None:
        """End SolaraViz's thread, which would otherwise play on with nobody watching."""
        self.open = False


class Player:
    """Stands in for the model. SolaraViz resets one by calling its class, and an exception from
    that or from `step` would replace the page with a traceback. So neither raises here.
    """

    def __init__(self, bench: Bench) -> None:
        bench.reset()
        self.bench = bench
        # If Reset comes while Play's thread sleeps, it wakes and steps the new model once more.
        self._overtaken = None if bench.stepper is current_thread() else bench.stepper

    def step(self) -> None:
        # A thread that renders must go on until nothing changes. If Play did not wait for it, then
        # on a busy computer it could never take a click on Pause, and would end in a traceback.
        while self.bench.rendering.locked():
            time.sleep(0.002)
        if (run := self.bench.run) and self.running and current_thread() is not self._overtaken:
            self.bench.stepper = current_thread()
            run.step()

    @property
    def running(self) -> bool:
        """With no run the buttons stay on, as mending a field will start one."""
        return self.bench.open and (self.bench.run is None or self.bench.run.running)

    @property
    def steps(self) -> int:
        return self.bench.run.frame.record if self.bench.run else 0

    @property
    def time(self) -> float:
        return self.bench.run.parameters.times[self.steps] if self.bench.run else 0
