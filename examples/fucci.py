"""Where are the cycling cells in a colony that must either go or grow? And does its PDE agree?"""

import matplotlib.pyplot as plt

import msm_mesa as msm

colony = {"width": 100, "height": 100, "initial_radius": 12, "initial_density": 0.8}
colony |= {"variant": "myopic-reset", "motility_rate": 6, "t_end": 96, "dt": 96}  # in hours
colony["phases"] = {"G1": (3, 11.2), "S/G2/M": (8, 11.8)}  # stages, and mean duration
colony["stage_motility"] = {"G1": 1, "S/G2/M": 0}  # go or grow
colony["checkpoint"] = "G1"  # a cell with no room stays red

run = msm.simulate(**colony, lattices=True, replicates=10, rng=1)
final = run.lattice.sel(time=96)
pde = msm.solve_continuum(**colony, fields=True, dx=2).phase_field.sel(time=96)

figure, (dish, rings) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
msm.plots.lattices(run, ax=dish)
phases = {"G1": (final >= 1) & (final <= 3), "S/G2/M": final > 3}
for (phase, sites), color in zip(phases.items(), ["firebrick", "limegreen"], strict=True):
    cells = msm.radial_profile(sites, width=2).mean("replicate")
    limit = msm.radial_profile(pde.sel(phase=phase), width=2)
    rings.plot(cells.radius, cells, "o", color=color, label=f"{phase}, cells")
    rings.plot(limit.radius, limit, "--", color=color, label=f"{phase}, PDE")
    print(f"{phase}: the cells and the PDE differ by at most {abs(cells - limit).max():.2f}")
rings.set(xlabel="Radius", ylabel="Density", xlim=(0, 50))
rings.legend()
figure.savefig("fucci.png")
