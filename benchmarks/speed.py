"""The package against the baselines, as ratios in one run: python benchmarks/speed.py [SECTION…]

Everything goes through the public interface, warm. The two sides of a ratio take turns, and each
keeps its best time. Unless stated, the model is Myopic Remain with K = 10 and r_m = 1, from 1%, at
the default dt. Each ratio is the textbook loop's time for an event on 100 × 100, over ours.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
from functools import partial

import baselines
import mesa
import numpy as np

import msm_mesa as msm

ALL_ON = {"phases": {"G1": (3, 0.5), "S/G2/M": (7, 0.5)}, "checkpoint": "G1", "death_rate": 0.05}
ALL_ON |= {"swap_probability": 0.3, "adhesion": 0.2, "bias": 0.1}
DRUG = {
    "types": {"sensitive": {"share": 0.9}, "resistant": {"share": 0.1, "proliferation_rate": 0.7}},
    "timeline": {5: {"types.sensitive.death_rate": 0.5}, 7: {"types.sensitive.death_rate": 0}},
}
GO_OR_GROW = {
    "stage_motility": [1] * 5 + [0] * 5,
    "mask": np.hypot(*np.ogrid[-49.5:50, -49.5:50]) <= 50,
}


class Senescent(msm.Cell):
    generation = 0
    limit = 8

    def divide(self):
        if self.generation < self.limit:
            super().divide()

    def make_daughter(self, pos):
        daughter = super().make_daughter(pos)
        daughter.generation = self.generation = self.generation + 1
        return daughter


class GoOrGrow(msm.Cell):
    def move(self):
        if self.stage <= 5:
            super().move()


class Sensitive(msm.Cell):
    def make_daughter(self, pos):
        if self.model.dosing and self.cell_type == 1 and self.random.random() < 0.75:
            return self.die()
        return super().make_daughter(pos)


class Adaptive(msm.CellModel):
    """Strobl et al.'s therapy, with a cost and a turnover of 0.3."""

    dosing = True

    def step(self):
        self.dosing = self.cell_count >= 2500 if self.dosing else self.cell_count > 5000
        super().step()


THERAPY = {"variant": "myopic-exponential", "motility_rate": 0, "death_rate": 0.0081}
THERAPY |= {"boundary_x": "reflecting", "boundary_y": "reflecting", "initial_density": 0.5}
THERAPY |= {"model_class": Adaptive, "cell_class": Sensitive, "engine": "compiled"}
THERAPY |= {"stop_above": 6000, "t_end": 2000, "dt": 1}
THERAPY["types"] = {
    "sensitive": {"share": 0.99, "proliferation_rate": 0.027},
    "resistant": {"proliferation_rate": 0.0189},
}


def race(*contestants, rounds=5):
    """For each contestant, its best time divided by the amount of work that it returns."""
    best = [np.inf] * len(contestants)
    for _ in range(rounds + 1):  # the first round may include compiling
        for i, contestant in enumerate(contestants):
            start = time.perf_counter()
            work = contestant()
            best[i] = min(best[i], (time.perf_counter() - start) / work)
    return best


def row(work, measured):
    print(f"| {work} | {measured} |", flush=True)


def ours(workers=1, **keywords):
    run = msm.simulate(workers=workers, rng=1, progress=False, **keywords)
    return int(run.events.to_numpy()[:, -1].sum())


def textbook():
    return sum(baselines.textbook(100, 100, 1.0, 10.0, 1.0, seed)[1] for seed in range(20))


def table(works, rounds=3):
    """A row for each piece of work, which is the keywords of a call."""
    for name, keywords in works.items():
        own, loop = race(partial(ours, **keywords), textbook, rounds=rounds)
        row(name, f"{own * 1e9:.1f} ns an event; {loop / own:.2g}× the textbook loop")


MANY, RULE = {"replicates": 20}, {"cell_class": Senescent, "engine": "compiled"}
COLONY = {"width": 400, "height": 400, "initial_radius": 10, "initial_density": 1}
COLONY |= {"t_end": 100, "dt": 10}
SMALL = {"width": 40, "height": 30, "initial_density": 0.05, "t_end": 2, "dt": 1}


def paper_models():
    table({
        "The default call, 20 replicates": MANY,
        "The same at dt = 1": MANY | {"dt": 1},
        "r_m = 1000, to t = 6": {"motility_rate": 1000, "t_end": 6},
        "1,000 × 1,000, to t = 8, dt = 1": {"width": 1000, "height": 1000, "t_end": 8, "dt": 1},
        "A colony on 400 × 400 from radius 10, to t = 100, dt = 10": COLONY,
        "500 runs of 40 × 30 from 5%, to t = 2, dt = 1": SMALL | {"replicates": 500},
    })  # fmt: skip
    own, in_mesa, agents, one = race(
        partial(ours, **MANY, dt=1),
        lambda: baselines.plain_mesa(100, 1, 10, 1, 0)[1],
        partial(ours, engine="agents", dt=1),
        lambda: len([ours(**SMALL) for _ in range(50)]),
        rounds=3,
    )
    row("One such run as a call of `simulate`", f"{one * 1e3:.1f} ms")
    measured = f"{in_mesa / own:.0f}× and {in_mesa / agents:.2f}× plain Mesa"
    row("The tuned kernel and the agents engine, at dt = 1", measured)


def rules():
    few = {"width": 30, "height": 30, "initial_density": 0.1, "t_end": 3, "dt": 1}
    table({
        "The default call with a compiled rule (`Senescent`)": MANY | RULE,
        "The same at dt = 1": MANY | RULE | {"dt": 1},
        "The same with a few hundred cells, 200 replicates": RULE | few | {"replicates": 200},
        "Two types under a drug timeline, dt = 1": MANY | DRUG | {"dt": 1},
        "Go-or-grow in a round dish, dt = 1": MANY | GO_OR_GROW | {"dt": 1},
        "Phases, checkpoint, death, swapping, adhesion and bias, dt = 1": MANY | ALL_ON | {"dt": 1},
        "Hexagons, dt = 1": MANY | {"geometry": "hexagonal", "dt": 1},
        "Adaptive therapy, recorded daily": THERAPY | {"replicates": 5},
    })  # fmt: skip
    own, agents = race(
        partial(ours, **MANY, **RULE, dt=1),
        partial(ours, cell_class=Senescent, engine="agents", dt=1),
        rounds=2,
    )
    row("`Senescent` compiled, at dt = 1", f"{agents / own:.0f}× the agents engine")
    for name, work in {"a paper model": {}, "the two types": DRUG}.items():
        records = {}, {"lineage": True}, {"tracks": True}
        calls = (partial(ours, **MANY, **work, **each, dt=1) for each in records)
        none, *more = race(*calls, rounds=3)
        measured = "; ".join(f"{each / none:.2f}×" for each in more)
        row(f"Recording the lineage; the tracks, of {name}, dt = 1", f"{measured} the time")


def colonies():
    cycle = {name: ALL_ON[name] for name in ("phases", "checkpoint")}
    types = {"types": {"a": {}, "b": {"proliferation_rate": 0.9}}, "death_rate": 0.001}
    ball = {"geometry": "cubic", "width": 140, "height": 140, "initial_cells": 1}
    ball |= {"motility_rate": 0, "stop_above": 10**6, "t_end": 200, "dt": 10}
    table({
        "The colony with phases and a checkpoint": COLONY | cycle,
        "The colony with two types, and a death rate of 0.001": COLONY | types,
        "The colony with a go-or-grow rule": COLONY | RULE | {"cell_class": GoOrGrow},
        "One still cell to a million, cubic, dt = 10": ball,
    }, rounds=2)  # fmt: skip
    sizes = [{"width": side, "height": side, "dt": 1} for side in (300, 949)]
    for name, work in {"The tuned kernel": {}, "`Senescent`": RULE}.items():
        calls = (lambda size=size, work=work: bool(ours(**work, **size)) for size in sizes)
        small, large = race(*calls, rounds=2)
        row(f"{name} on ten times the sites of 300 × 300", f"{large / small:.1f}× the time")


def compiling():
    program = """if True:
        import time
        from speed import Senescent, ours
        ours(t_end=1, engine="agents")  # which does the imports
        for limit in (8, 5):
            start = time.perf_counter()
            ours(t_end=1, cell_class=Senescent, engine="compiled", rule={"limit": limit})
            print(time.perf_counter() - start)
    """
    with tempfile.TemporaryDirectory() as cache:
        options = {"cwd": sys.path[0], "env": os.environ | {"NUMBA_CACHE_DIR": cache}}
        (new, setting), (kept, _) = (
            map(float, subprocess.check_output([sys.executable, "-c", program], **options).split())
            for _ in range(2)
        )
    work = "The first run of a new class; in a new process; with a new value of a setting"
    row(work, f"{new:.1f} s; {kept:.2f} s; {setting:.3f} s")


def memory():
    program = """if True:
        import resource, sys, msm_mesa as msm
        peak = lambda: resource.getrusage(0).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        msm.simulate(t_end=1, progress=False)
        before = peak()
        run = msm.simulate(width=3000, height=3000, t_end=14, dt=1, workers=1, progress=False)
        print(f"{(peak() - before) / 9e6:.1f} bytes a site, at density {run.density[0, -1]:.2f}")
    """
    # A shell in between keeps this process's peak from being handed down.
    command = ["sh", "-c", '"$0" -c "$1"; true', sys.executable, program]
    row("Memory at 3,000 × 3,000", subprocess.check_output(command, text=True).strip())


def workers():
    ensemble = partial(ours, motility_rate=100, replicates=100, dt=1)
    one, two = race(*(partial(ensemble, workers=n) for n in (1, 2)), rounds=3)
    row("An ensemble on two workers (r_m = 100, 100 replicates)", f"{one / two:.2f}× one")


def continuum():
    def mass(**mesh):
        pde = msm.solve_continuum(
            motility_rate=4, proliferation_rate=0.0233, width=200, boundary_x="reflecting",
            initial_columns=10, initial_density=0.5, t_end=300, dt=1, **mesh,
        )  # fmt: skip
        return float(pde.profile[-1].sum())

    own, paper = race(lambda: bool(mass()), lambda: bool(baselines.paper_pde()), rounds=2)
    error = abs(mass() / mass(dx=0.125) - 1)
    measured = f"{paper / own:.0f}× the paper's method; mass off by {error:.3%}"
    row("The high-motility PDE to t = 300", measured)


def correlation():
    lattice = msm.CellModel(initial_density=0.25, rng=1).lattice
    np.testing.assert_allclose(msm.pair_correlation(lattice), baselines.looped_pcf(lattice, 20))
    own, loop = race(
        lambda: len([msm.pair_correlation(lattice) for _ in range(50)]),
        lambda: len([baselines.looped_pcf(lattice, 20)]),
    )
    row("PCF of 2,500 cells on 100 × 100, d = 1..20", f"{loop / own:.0f}× a NumPy loop")


if __name__ == "__main__":
    print(f"Python {platform.python_version()}, Mesa {mesa.__version__}, {platform.machine()}\n")
    print("| Work | Measured |\n|---|---|")
    for section in (
        paper_models,
        rules,
        colonies,
        compiling,
        memory,
        workers,
        continuum,
        correlation,
    ):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
