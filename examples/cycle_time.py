"""What is the true cycle time of a crowded culture? Four answers, from the same slow cells.

It needs the extra `infer`.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import msm_mesa as msm

TRUTH, VARIANT = 20, "myopic-remain"  # hours
run = msm.simulate(
    variant=VARIANT,
    proliferation_rate=1 / TRUTH,
    motility_rate=0.02,  # less than one move in a cycle, so daughters stay in clumps
    width=50,
    height=50,
    boundary_x="reflecting",
    boundary_y="reflecting",
    initial_density=0.02,
    initial_stages="asynchronous",
    t_end=120,
    dt=6,
    lattices=True,
    rng=1,
    progress=False,
).isel(replicate=0)

counts = pd.DataFrame({"time (h)": run.time, "cells": (run.lattice > 0).sum(["x", "y"])})
curve = msm.lab.fit_growth(counts, variant=["exponential", VARIANT], capacity=50 * 50)

image, x, y = np.nonzero(run.lattice.sel(time=[0, 60, 120]).to_numpy())
centres = pd.DataFrame({"time (h)": 60 * image, "x": x + 0.5, "y": y + 0.5})
fit = msm.lab.fit_positions(centres, spacing=1, field=(50, 50), variant=VARIANT, runs=1500, seed=1)

answers = {"Doubling time": [curve.summary["doubling_time"]] * 3}
names = ["Logistic fit", "The right ODE", "Fit to positions"]
for name, entry in zip(names, curve.fits + fit.fits, strict=True):
    answers[name] = [entry["cycle_time"], *entry["intervals"]["cycle_time"]]

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
left.imshow(run.lattice.sel(time=120).T > 0, origin="lower", cmap="Greys")
left.set(title="Slow cells after five days", xticks=[], yticks=[])
for name, (value, low, high) in answers.items():
    print(f"{name}: {value:.1f} h, which is {value / TRUTH - 1:+.0%} from the truth")
    right.plot([low, high], [name, name], value, name, "o", color=msm.plots.COLORS[VARIANT])
right.axvline(TRUTH, color="grey", linestyle=":")
right.set(xlabel="Cycle time (h)", title=f"The truth is {TRUTH} h", ylim=(3.5, -0.5))
figure.savefig("cycle_time.png")
