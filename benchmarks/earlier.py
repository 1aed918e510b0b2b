"""This checkout against an earlier commit: python benchmarks/earlier.py COMMIT [--paper]

Each side is a process of its own, with that version of the package. They take turns, and each keeps
its best time. With --paper, it also times the whole of `msm-mesa paper`, once for each.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from speed import ALL_ON, row

import msm_mesa as msm

ROOT = Path(__file__).resolve().parents[1]
SERVER = """if True:
    import sys, time, warnings, numpy as np, msm_mesa as msm
    warnings.simplefilter("ignore")
    disc = 1 * (np.hypot(*np.ogrid[-59.5:60, -59.5:60]) <= 10)
    usual = dict(t_end=10, dt=1, rng=1, workers=1, progress=False)
    run = lambda **more: msm.simulate(**usual | more)
    for line in sys.stdin:
        start = time.perf_counter()
        eval(line)
        print(time.perf_counter() - start, flush=True)
"""
WORKS = {
    **{f"{name}, 100 × 100": (f"run(variant={name!r}, replicates=20)", 8) for name in msm.VARIANTS},
    "r_m = 1000": ("run(motility_rate=1000, t_end=6)", 5),
    "1,000 × 1,000": ("run(width=1000, height=1000, t_end=8)", 3),
    "All further biology": (f"run(replicates=20, **{ALL_ON})", 12),
    "The agents engine": ("run(engine='agents')", 3),
    "One small call": ("run(width=40, height=30, initial_density=0.05, t_end=2)", 50),
    "The 2-D PDE from a disc": ("msm.solve_continuum(initial=disc, dt=1, dx=0.5)", 1),
}


def within(folder):
    return {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}, "text": True}


def seconds(server, work):
    print(work, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def paper_seconds(folder):
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "msm_mesa", "paper", "--seed", "1", "--out", out]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, **within(folder))
        return time.perf_counter() - start


def show(name, then, now):
    row(name, f"{then / now:.2f}× as fast ({then:.3g} s, now {now:.3g} s)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", sys.argv[1], "msm_mesa"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        command = [sys.executable, "-c", SERVER]
        with (
            subprocess.Popen(command, **pipes, **within(old)) as then,
            subprocess.Popen(command, **pipes, **within(ROOT)) as now,
        ):
            for name, (work, rounds) in WORKS.items():
                times = [(seconds(then, work), seconds(now, work)) for _ in range(rounds + 1)]
                show(name, *map(min, zip(*times, strict=True)))
        if "--paper" in sys.argv:
            show("`msm-mesa paper`", paper_seconds(old), paper_seconds(ROOT))
