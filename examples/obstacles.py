"""How much does a chemical gradient speed an invasion through a field of pillars?"""

import matplotlib.pyplot as plt
import numpy as np

import msm_mesa as msm

x, y = np.mgrid[:160, :48]
row = x // 16  # every other row of pillars is shifted by half a gap
pillars = (x >= 16) & (np.hypot(x % 16 - 7.5, (y + 8 * row) % 16 - 7.5) < 6)
channel = {"mask": ~pillars, "signal": x, "boundary_x": "reflecting"}
cells = {"initial_columns": 10, "initial_density": 0.5, "motility_rate": 20, "t_end": 30, "dt": 0.5}
cells["proliferation_rate"] = 0.2

figure, axes = plt.subplots(2, 2, figsize=(9, 4.4), width_ratios=[2, 1], layout="constrained")
for (left, right), chemotaxis in zip(axes, [0, 0.3], strict=True):
    run = msm.simulate(**channel, **cells, chemotaxis=chemotaxis, lattices=True, rng=1)
    msm.plots.lattices(run, ax=left).set_title(f"chemotaxis = {chemotaxis}, at t = 30")
    msm.plots.kymograph(run, ax=right)
    front = run.x.where(run.profile.sel(time=30, replicate=0) > 0).max().item()
    print(f"chemotaxis = {chemotaxis}: the leading cell has reached x = {front:g}")
figure.savefig("obstacles.png")
