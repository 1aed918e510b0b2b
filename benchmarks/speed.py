"""The package against the baselines, as ratios within one run: python benchmarks/speed.py

Everything goes through the public interface, warm. The two sides of a ratio take turns, and each
keeps its best time. The model is Myopic Remain with K = 10, from 1% density.
"""

import ast
import inspect
import platform
import subprocess
import sys
import time
from functools import partial
from unittest.mock import patch

import baselines
import mesa
import numba
import numpy as np

import msm_mesa as msm

ALL_ON = {"phases": {"G1": (3, 0.5), "S/G2/M": (7, 0.5)}, "checkpoint": "G1", "death_rate": 0.05}
ALL_ON |= {"swap_probability": 0.3, "adhesion": 0.2, "bias": 0.1}


def race(*contestants, rounds=5):
    """For each contestant, its best time divided by the amount of work that it returns."""
    best = [np.inf] * len(contestants)
    for _ in range(rounds + 1):  # the first round may include compiling
        for i, contestant in enumerate(contestants):
            start = time.perf_counter()
            work = contestant()
            best[i] = min(best[i], (time.perf_counter() - start) / work)
    return best


def row(work, measured, target):
    print(f"| {work} | {measured} | {target} |", flush=True)


def ours(size, motility_rate, t_end, replicates=1, dt=1, workers=1, **more):
    run = msm.simulate(
        width=size, height=size, motility_rate=motility_rate, t_end=t_end, dt=dt,
        replicates=replicates, workers=workers, rng=1, progress=False, **more,
    )  # fmt: skip
    return int(run.events[:, -1].sum())


def theirs(baseline, size, motility_rate, t_end, replicates=1):
    runs = (baseline(size, float(motility_rate), float(t_end), 1.0, i) for i in range(replicates))
    return sum(events for _, events in runs)


textbook, plain = partial(theirs, baselines.textbook), partial(theirs, baselines.plain_mesa)


def events():
    """Ratios are of the time for one event. Plain Mesa runs fewer replicates or a shorter time."""
    slow, often, loop, mesa_slow, agents, all_on = race(
        partial(ours, 100, 1, 10, 20),
        partial(ours, 100, 1, 10, 20, dt=0.1),
        partial(textbook, 100, 1, 10, 20),
        partial(plain, 100, 1, 10),
        partial(ours, 100, 1, 10, engine="agents"),
        partial(ours, 100, 1, 10, 20, **ALL_ON),
        rounds=10,
    )
    first = "100 × 100, r_m = 1, to t = 10, 20 replicates"
    row(first, against(slow, loop, mesa_slow), "2×; 100×")
    row("The same at dt = 0.1", f"{often / slow:.2f}× the time at dt = 1", "at most 2×")
    row("The same on the agents engine", f"{mesa_slow / agents:.2f}× plain Mesa", "0.7×")
    row("The same with all further biology", f"{mesa_slow / all_on:.0f}× plain Mesa", "50×")

    for rate, target in ((100, "100× plain Mesa"), (1000, "4×; 300×")):
        times = race(partial(ours, 100, rate, 6), partial(textbook, 100, rate, 6))
        (mesa_fast,) = race(partial(plain, 100, rate, 5 if rate == 100 else 3), rounds=2)
        row(f"100 × 100, r_m = {rate}, to t = 6", against(*times, mesa_fast), target)
        if rate == 100:
            (agents,) = race(partial(ours, 100, rate, 5, engine="agents"), rounds=2)
            row("The same on the agents engine", f"{mesa_fast / agents:.2f}× plain Mesa", "0.7×")

    large, loop = race(partial(ours, 1000, 1, 8), partial(textbook, 1000, 1, 8), rounds=2)
    measured = f"{against(large, loop)}; {large / slow:.2f}× the cost at 100 × 100"
    row("1,000 × 1,000, r_m = 1, to t = 8", measured, "4×; at most 2.5×")


def against(own, loop, plain_mesa=None):
    text = f"{own * 1e9:.1f} ns an event; {loop / own:.1f}× the textbook loop"
    return text + (f"; {plain_mesa / own:.0f}× plain Mesa" if plain_mesa else "")


def unused_biology():
    """The paper's models, against the same kernel with the further rules cut out of its source."""
    from msm_mesa.engines import kernel

    class Cut(ast.NodeTransformer):
        def visit_If(self, node):
            self.generic_visit(node)
            test = ast.unparse(node.test)
            return node.body if test == "biology is None" else None if "biology" in test else node

    source = ast.unparse(Cut().visit(ast.parse(inspect.getsource(kernel))))
    bare = {"__name__": "bare", "__package__": "msm_mesa.engines", "njit": numba.njit}
    exec(source.replace("@compiled", "@njit(_nrt=False, nogil=True, error_model='numpy')"), bare)

    def without(*arguments):
        with patch.object(kernel, "run_paper_rules", bare["run_paper_rules"]):
            return ours(*arguments)

    full, cut = race(partial(ours, 100, 10, 10, 10), partial(without, 100, 10, 10, 10), rounds=20)
    row("Further biology switched off", f"{full / cut:.2f}× the time without it", "at most 1.05×")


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
    row(
        "Memory at 3,000 × 3,000", subprocess.check_output(command, text=True).strip(), "at most 24"
    )


def workers():
    one, two = race(*(partial(ours, 100, 100, 10, 100, workers=n) for n in (1, 2)), rounds=3)
    row("An ensemble on two workers (r_m = 100, 100 replicates)", f"{one / two:.2f}× one", "1.7×")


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
    row("The high-motility PDE to t = 300", measured, "10×; 0.3%")


def correlation():
    lattice = msm.CellModel(initial_density=0.25, rng=1).lattice
    np.testing.assert_allclose(msm.pair_correlation(lattice), baselines.looped_pcf(lattice, 20))
    own, loop = race(
        lambda: len([msm.pair_correlation(lattice) for _ in range(50)]),
        lambda: len([baselines.looped_pcf(lattice, 20)]),
    )
    row("PCF of 2,500 cells on 100 × 100, d = 1..20", f"{loop / own:.0f}× a NumPy loop", "100×")


if __name__ == "__main__":
    print(f"Python {platform.python_version()}, Mesa {mesa.__version__}, {platform.machine()}\n")
    print("| Work | Measured | Target |\n|---|---|---|")
    for section in (events, unused_biology, memory, workers, continuum, correlation):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
