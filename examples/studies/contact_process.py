"""Still cells divide and die. How much faster must they divide than die, for the tissue to last?

This is the contact process. At its threshold the density falls as a power of time, which is a
straight line on logarithmic axes. Above it the line bends up, and below it down.
"""

import matplotlib.pyplot as plt

import msm_mesa as msm

tissue = {"variant": "exponential", "motility_rate": 0, "death_rate": 1, "initial_density": 1}
tissue |= {"t_end": 96, "dt": 2, "progress": False}
lattices = {  # each with its known threshold
    "square": ({"width": 250, "height": 250}, 1.649),
    "hexagonal": ({"width": 250, "height": 250}, 1.548),
    "cubic": ({"width": 50, "height": 50, "depth": 50}, 1.317),
}

figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
for ax, (geometry, (box, known)) in zip(axes, lattices.items(), strict=True):
    low, high = 1.2, 1.8
    for step in range(7):  # bisect
        rate = (low + high) / 2
        run = msm.simulate(**tissue, **box, geometry=geometry, proliferation_rate=rate, rng=step)
        density = run.density.sel(replicate=0)
        early, middle, late = density.sel(time=[6, 24, 96])
        lasts = early * late > middle**2
        low, high = (low, rate) if lasts else (rate, high)
        ax.loglog(density.time[1:], density[1:], color="C0" if lasts else "C1", linewidth=1)
    ax.set(title=f"{geometry}: {(low + high) / 2:.2f}", xlabel="Time", ylim=(1e-3, 1))
    print(f"{geometry}: the threshold is {(low + high) / 2:.2f}; the known value is {known}")
axes[0].set_ylabel("Density (blue lasts, orange dies out)")
figure.savefig("contact_process.png")
