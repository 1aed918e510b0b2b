"""How many mutations reach a high frequency in a colony that pushes, or grows only at its rim?"""

import matplotlib.pyplot as plt
import numpy as np

import msm_mesa as msm


class Mutating(msm.Cell):
    heritable = ("latest",)
    latest = 0  # the id of the cell in which this line's latest mutation arose

    def make_daughter(self, pos):
        daughter = super().make_daughter(pos)
        if self.random.random() < 0.1:
            daughter.latest = daughter.unique_id
        return daughter


colony = {"width": 100, "height": 100, "initial_cells": 1, "stop_above": 3000, "t_end": 60}
colony |= {"variant": "myopic-exponential", "motility_rate": 0, "dt": 60, "lineage": True}
shares, replicates = np.array([0.02, 0.05, 0.1, 0.2]), 150

figure, axes = plt.subplot_mosaic("ABE;CDE", figsize=(12, 6), layout="constrained")
spectrum, yule = axes["E"], 2 * (1 / shares - 1)
print(f"Branches above a share of {shares}\n  Yule tree, exact: {yule}")
for name, push, (dish, history) in [("Pushing", 50, "AB"), ("Rim only", 0, "CD")]:
    runs = msm.simulate(**colony, push=push, replicates=replicates, rng=1)
    branches = msm.site_frequencies(msm.lineage_of(runs)).query("cycle > 1")  # not the founder
    above = np.array([(branches.frequency > share).sum() / replicates for share in shares])
    spectrum.loglog(1 / shares, above, "o-", label=name)
    print(f"  {name}: {above.round(1)}, which is {(above / yule).round(2)} times that")

    one = msm.simulate(**colony, push=push, cell_class=Mutating, tracks=True, rng=1)
    msm.plots.lattices({name: one}, by="clone", ax=axes[dish])
    msm.plots.muller(one, ax=axes[history]).get_legend().remove()
spectrum.loglog(1 / shares, yule, "k--", label="Yule tree, 2(1/f − 1)")
spectrum.set(xlabel="1/f", ylabel="Branches that lead to more than a share f of the cells")
spectrum.set_xticks(1 / shares, [f"{1 / share:g}" for share in shares])
spectrum.set_xticks([], minor=True)
spectrum.legend()
figure.savefig("mutation_spectrum.png")
