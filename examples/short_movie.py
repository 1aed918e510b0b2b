"""How far are the cycle times that a movie shows from the cells' own 20 hours?"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import erlang

import msm_mesa as msm

cells = {"variant": "reset", "stages": 10, "proliferation_rate": 1 / 20, "motility_rate": 10}
cells |= {"initial_stages": "asynchronous", "lineage": True, "rng": 1}
movies = {
    "Sparse, 96 h": {"initial_density": 0.001, "t_end": 96, "replicates": 20},
    "Sparse, 30 h": {"initial_density": 0.001, "t_end": 30, "replicates": 200},
    "Crowded, 96 h": {"initial_density": 0.3, "t_end": 96},
}
hours = np.arange(0, 71, 1.0)

figure, axes = plt.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
for ax, (name, movie) in zip(axes, movies.items(), strict=True):
    cycles = msm.lineage_of(msm.simulate(**cells, **movie, dt=6))
    whole = cycles.query("generation > 0 and fate == 'divided'")  # filmed from birth to division
    times = whole.ended - whole.born
    ax.hist(times, hours[::2], density=True, label="Filmed")
    ax.plot(hours, erlang.pdf(hours, 10, scale=2), color="black", label="Uncrowded cycle")
    ax.set(title=f"{name}: mean {times.mean():.1f} h", xlabel="Cycle time (h)")
    print(ax.get_title(), f"from {len(times):,} whole cycles")
axes[0].set_ylabel("Share of cycles per hour")
axes[0].legend()
figure.savefig("short_movie.png")
