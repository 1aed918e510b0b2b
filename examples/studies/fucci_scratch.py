"""Can counts of red and green cells in a scratch assay tell how long each phase of the cycle is?

The data are simulated, so the truth is known. It needs the extra `infer`.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import msm_mesa as msm

seeded = np.full(80, 0.3)
seeded[25:55] = 0  # the scratch
assay = {"geometry": "hexagonal", "width": 80, "height": 50, "initial_profile": seeded}
assay |= {"spacing": 20, "motility_rate": 1, "t_end": 48, "dt": 12}  # micrometres and hours
assay["phases"] = {"red": (3, 14), "green": (6, 10)}  # G1 and S/G2/M: stages, and true duration
assay |= {"variant": "myopic-remain", "checkpoint": "red", "initial_stages": "asynchronous"}
data = msm.simulate(**assay, lattices=True, rng=1)


def colours(run):
    """The densities of red and of green cells, in each image after the first."""
    return run.phase_density.sel(time=slice(12, 48))


priors = {f"phases.{phase}": stats.uniform(4, 26) for phase in assay["phases"]}
draws = msm.infer(colours(data), priors, summary=colours, **assay, runs=1000, rng=2)
for phase, (_, truth) in assay["phases"].items():
    low, middle, high = np.quantile(draws[f"phases.{phase}"], [0.025, 0.5, 0.975])
    print(f"{phase}: {middle:.1f} h ({low:.1f} to {high:.1f}); the truth is {truth} h")

figure, (dishes, posteriors) = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
msm.plots.lattices(data, time=[0, 48], ax=dishes)
msm.plots.posterior(draws, ax=posteriors)
for ax, (_, truth) in zip(posteriors, assay["phases"].values(), strict=True):
    ax.axvline(truth, color="black", linestyle="--")
figure.savefig("fucci_scratch.png")
