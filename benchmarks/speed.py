"""The package against the baselines, as ratios in one run: python benchmarks/speed.py [SECTION…]

Everything goes through the public interface, warm. The two sides of a ratio take turns, and each
keeps its best time. Unless stated, the model is Myopic Remain with K = 10 and r_m = 1, from 1%.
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


def ours(width=100, height=100, t_end=10, dt=1, workers=1, **more):
    run = msm.simulate(
        width=width, height=height, t_end=t_end, dt=dt, workers=workers, rng=1, progress=False,
        **more,
    )  # fmt: skip
    return int(run.events.to_numpy()[:, -1].sum())


def textbook(width=100, height=100, motility_rate=1, t_end=10, dt=1, replicates=1, **more):
    fixed = width, height, float(motility_rate), float(t_end), float(dt)
    return sum(baselines.textbook(*fixed, seed, **more)[1] for seed in range(replicates))


def plain(motility_rate=1, t_end=10):
    return baselines.plain_mesa(100, motility_rate, t_end, 1, 0)[1]


def against(own, loop):
    return f"{own * 1e9:.1f} ns an event; {loop / own:.2g}× the textbook loop"


def pair(work, rounds, own=(), theirs=(), **both):
    sides = partial(ours, **both, **dict(own)), partial(textbook, **both, **dict(theirs))
    row(work, against(*race(*sides, rounds=rounds)))


def paper_models():
    own, loop, in_mesa, agents = race(
        partial(ours, replicates=20),
        partial(textbook, replicates=20),
        plain,
        partial(ours, engine="agents"),
    )
    first = "100 × 100, to t = 10, 20 replicates"
    row(first, f"{against(own, loop)}; {in_mesa / own:.0f}× plain Mesa")
    row("The same on the agents engine", f"{in_mesa / agents:.2f}× plain Mesa")
    pair("The same at r_m = 1000, to t = 6, one replicate", 3, motility_rate=1000, t_end=6)
    pair("1,000 × 1,000, to t = 8", 2, width=1000, height=1000, t_end=8)

    colony = {"width": 400, "height": 400, "t_end": 150, "dt": 10}
    disc, loop_disc = {"initial_radius": 10, "initial_density": 1}, {"radius": 10.0}
    name = "A colony from a disc of radius 10 on 400 × 400, to t = 150, dt = 10"
    pair(name, 2, disc, loop_disc, **colony)
    reset = disc | {"variant": "myopic-reset"}, loop_disc | {"resets": True}
    pair("The same with Myopic Reset", 2, *reset, **colony)

    small = {"width": 40, "height": 30, "t_end": 2}
    many, loop, one = race(
        lambda: bool(ours(**small, initial_density=0.05, replicates=500)) * 500,
        lambda: bool(textbook(**small, density=0.05, replicates=500)) * 500,
        lambda: len([ours(**small, initial_density=0.05) for _ in range(50)]),
    )
    measured = f"{many * 1e3:.2f} ms a run; {loop / many:.2f}× the textbook loop"
    row("500 runs of 40 × 30 from 5%, to t = 2", measured)
    row("One such run as a call of `simulate`", f"{one * 1e3:.1f} ms")


def rules():
    own = {"cell_class": Senescent, "engine": "compiled"}
    works = {
        "A compiled rule with a trait (`Senescent`)": own,
        "Two types under a drug timeline": DRUG,
        "Go-or-grow in a round dish": GO_OR_GROW,
        "Phases, a checkpoint, death, swapping, adhesion and bias": ALL_ON,
    }
    loop, agents, *times = race(
        partial(textbook, replicates=20),
        partial(ours, cell_class=Senescent, engine="agents"),
        *(partial(ours, replicates=20, **work) for work in works.values()),
    )
    for (name, work), each in zip(works.items(), times, strict=True):
        row(name, against(each, loop) + f"; {agents / each:.0f}× the agents engine" * (work is own))

    for name, work in {"a paper model": {}, "the two types": DRUG}.items():
        records = {}, {"lineage": True}, {"tracks": True}
        none, *more = race(*(partial(ours, replicates=20, **work, **each) for each in records))
        measured = "; ".join(f"{each / none:.2f}×" for each in more)
        row(f"Recording the lineage; the tracks, of {name}", f"{measured} the time")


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
    ensemble = partial(ours, motility_rate=100, replicates=100)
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
    for section in (paper_models, rules, compiling, memory, workers, continuum, correlation):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
