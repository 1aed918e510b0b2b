"""Cells that need company to divide, and never move: does their ODE say how fast they grow?

The model and its densities are Warne, Baker and Simpson's, from
github.com/ProfMJSimpson/Warne_RapidBayesianInference_2019.
"""

import numpy as np
import pandas as pd

import msm_mesa as msm

# With a share c of its six neighbours taken, a cell divides if f > 0, and dies if f < 0.
c = np.arange(7) / 6
f = (1 - c / 0.84) * (c + 0.1) / 0.84
responses = {
    "proliferation_rate": {"crowding": np.column_stack([c, np.maximum(f, 0)])},
    "death_rate": {"crowding": np.column_stack([c, np.maximum(-f, 0)])},
}
dish = {"geometry": "hexagonal", "width": 80, "height": 68, "initial_density": 0.256}
dish |= {"t_end": 10_000, "dt": 250}
cells = {"variant": "myopic-exponential", "motility_rate": 0, "responses": responses}
cells |= {"proliferation_rate": 0.001, "death_rate": 0.001}

run = msm.simulate(**dish, **cells, replicates=40, rng=1)
ode = msm.solve_continuum(**dish, **cells)

published = [0.256, 0.329, 0.411, 0.495, 0.570, 0.634, 0.696, 0.738, 0.774, 0.803, 0.821]
table = pd.DataFrame({"Warne et al.": published}, index=np.arange(0, 10_001, 1000))
table["lattice"] = run.density.mean("replicate").to_series()
table["ODE"] = ode.density.to_series()
print(table.rename_axis("time").round(3))
for name in ("lattice", "ODE"):
    print(f"The {name} is off by up to {(table[name] - table['Warne et al.']).abs().max():.3f}")

figure = msm.plots.growth([run, ode])
(points,) = figure.axes[0].plot(table.index, published, "ko", markersize=4)
figure.axes[0].legend([points], ["Warne, Baker and Simpson"], loc="lower right")
figure.savefig("allee_effect.png")
