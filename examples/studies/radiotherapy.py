"""Five doses kill cells by the phase that they are in. How far apart should they be, to cure?"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

import msm_mesa as msm

tumour = {"width": 60, "height": 60, "initial_cells": 100, "variant": "myopic-remain"}
tumour |= {"phases": {"G1": (4, 12), "S": (4, 8), "G2/M": (4, 4)}, "motility_rate": 0}  # in hours
survival = {"G1": 0.2, "S": 0.5, "G2/M": 0.1}  # invented, with S the most resistant
settings = {"Room to divide": {"push": 30}, "Crowded cells wait in G1": {"checkpoint": "G1"}}
gaps, replicates = np.arange(2, 27, 3), 200


def exact_cure(gap):
    """With room, cells are a branching process. q is the chance that a cell's line is killed."""
    rates, lives = np.repeat([4 / 12, 4 / 8, 4 / 4], 4), np.repeat(list(survival.values()), 4)
    q = np.zeros(12)  # by stage, going back in time from the last dose
    for _ in range(5):
        q = 1 - lives + lives * q
        q = solve_ivp(lambda _, q: rates * (np.append(q[1:], q[0] ** 2) - q), (0, gap), q).y[:, -1]
    return q[0] ** 100


figure, ax = plt.subplots(figsize=(7, 4.4), layout="constrained")
exact = np.array([exact_cure(gap) for gap in gaps])
print(f"Chance of cure, for gaps of {gaps} h\n  Branching process, exact: {exact.round(2)}")
for name, setting in settings.items():
    cures = []
    for gap in gaps:
        course = {dose * gap: {"survival": survival} for dose in range(1, 6)}
        times = {"timeline": course, "t_end": 5 * gap, "dt": 5 * gap}
        runs = msm.simulate(**tumour, **setting, **times, replicates=replicates, rng=gap)
        cures.append((runs.density.isel(time=-1) == 0).mean().item())
    ax.plot(gaps, cures, "o", label=name)
    print(f"  {name}: {np.round(cures, 2)}")
ax.plot(gaps, exact, "k--", label="Branching process, exact")
ax.set(xlabel="Hours between doses", ylabel="Chance of cure", ylim=(0, 1))
ax.legend()
figure.savefig("radiotherapy.png")
