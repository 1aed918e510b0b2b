"""How many of the founders still have descendants at the front of an invasion?"""

import matplotlib.pyplot as plt

import msm_mesa as msm

strip = {"width": 150, "height": 80, "boundary_x": "reflecting", "t_end": 100, "dt": 5}
strip |= {"initial_columns": 1, "initial_density": 1, "lineage": True, "tracks": True}

figure, (*dishes, counts) = plt.subplots(1, 3, figsize=(11, 3), layout="constrained")
for dish, variant in zip(dishes, ["myopic-exponential", "myopic-remain"], strict=True):
    run = msm.simulate(**strip, variant=variant, motility_rate=0.2, replicates=10, rng=1)
    msm.plots.lattices({variant: run}, by="founder", ax=dish)

    founders = msm.lineage_of(run)[["replicate", "cell", "founder"]].drop_duplicates()
    cells = msm.tracks_of(run).merge(founders)
    leaders = cells.loc[cells.groupby(["replicate", "time", cells.y % 80]).x.idxmax()]  # of rows
    clones = leaders.groupby(["time", "replicate"]).founder.nunique().groupby("time").mean()
    clones.plot(ax=counts, label=variant, color=msm.plots.COLORS[variant], legend=True)
    print(f"{variant}: {clones.iloc[-1]:g} of 80 clones are still at the front")
counts.set(xlabel="Time", ylabel="Clones at the front", ylim=(0, 80))
figure.savefig("clones.png")
