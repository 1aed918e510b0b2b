"""What Mesa's SolaraViz plays, steps and resets."""

import time
from threading import Lock, Thread, current_thread

from .extras import Extras
from .form import Form, Settings, explain, flattened, label, overridden, read_form
from .rows import Rows
from .run import Run, report
from .summary import ending, oversights


class Bench:
    """All that belongs to one browser tab: its form, and the run that it shows."""

    def __init__(self, form: Form, extras: Extras, remark: str = "") -> None:
        self.extras = extras
        self.run: Run | None = None
        self.open = True
        self.stepper: Thread | None = None  # the last thread to step a run
        self.rendering = Lock()  # the tab's, once it has a page
        self._solving = Lock()
        self.fill(form)
        self.remark = remark  # on the last thing that the visitor did

    @property
    def waiting(self) -> list[str]:
        """The names of the edits that only a new run can take."""
        if not (self.run and self.settings):
            return []
        old, new, unread = self.run.taken, flattened(self.settings), overridden(self.form)
        return [n for n in new | old if old.get(n) != new.get(n) and n not in unread]

    def messages(self) -> list[tuple[str, str]]:
        """What the banner says, each with its kind: "error", "warning" or "info"."""
        run = self.run
        errors = [self.problem, self.failure, run.failure if run else ""]
        warnings = oversights(run) if run else []
        news = [self.remark, ending(run) if run else ""]
        if self.rows.unfinished:
            news.append("A treatment is left out until it has a time and a value.")
        if self.waiting:
            news.append(f"Press Reset to use the new {', '.join(map(label, self.waiting))}.")
        kinds = {"error": errors, "warning": warnings, "info": news}
        return [(kind, " ".join(filter(None, each))) for kind, each in kinds.items() if any(each)]

    def shown(self, name: str, text: str) -> str:
        """What a field shows: the value in force, unless its own `text` has yet to be used."""
        if self.run and name not in self._unused:
            return self.run.in_force.get(name, text)
        return text

    def fill(self, form: Form) -> None:
        """Hold this form for the next Reset."""
        self.rows = Rows(form)
        self._unused: set[str] = set()
        self._read(form)

    def edit(self, field: str, text: str) -> None:
        """Act on a field's new text at once, unless that would lose a run that has begun."""
        name, run = self.rows.dotted(field), self.run
        if "/" in field:
            self._read(self.form | self.rows.edit(field, text))
        else:
            self._read(self.form | {field: text})
            if field in ("types", "timeline"):
                self.rows = Rows(self.form)
        self._unused.add(name)

        if run and run.running:
            at_time_0 = (run.settings.values["timeline"] or {}).get(0, ())
            if run.frame.record or name in at_time_0:
                self.remark = run.change(name, text)
        if self.remark:
            self._unused.remove(name)
        if not run or (run.running and not run.frame.record and self.waiting):
            self.reset()

    def reset(self) -> None:
        """Start the run that the form asks for. If there can be none, keep the last."""
        self.failure = ""
        if self.run:  # the first run keeps the remark on the address
            self.remark = ""
        if self.settings:
            try:
                self.run = Run(self.settings, self.extras)
                self._unused.clear()
            except Exception as error:
                self.failure = report("The run could not start", error)

    def _read(self, form: Form) -> None:
        self.form = form
        self.settings: Settings | None = None
        self.problem = self.failure = self.remark = ""
        self.faulty: set[str] = set()
        try:
            self.settings = read_form(form, self.extras)
        except ValueError as error:
            self.problem, self.faulty = explain(error)
        except Exception as error:  # a user's class is asked what it makes of the form
            self.problem = report("The run could not start", error)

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
        return self.bench.run.frame.time if self.bench.run else 0
