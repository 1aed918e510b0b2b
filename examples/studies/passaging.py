"""A variant divides 20% faster. How soon does it take over a flask that is split every 4 days?"""

import matplotlib.pyplot as plt

import msm_mesa as msm

flask = {"width": 100, "height": 100, "initial_density": 0.1, "t_end": 48, "dt": 0.5}  # in days
flask |= {"variant": "exponential", "proliferation_rate": 1}
flask["types"] = {"parent": {"share": 0.95}, "variant": {"share": 0.05, "proliferation_rate": 1.2}}
flask["timeline"] = {day: {"passage": 1 / 8} for day in range(4, 48, 4)}

results = {
    "Still cells": msm.simulate(**flask, motility_rate=0, replicates=10, rng=1),
    "Fast cells": msm.simulate(**flask, motility_rate=30, replicates=10, rng=1),
    "Well mixed (ODE)": msm.solve_continuum(**flask),
}

figure, (growth, takeover) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
msm.plots.growth(results["Still cells"], ax=growth).set(title="Still cells", ylim=(0, 1))
for (name, result), line in zip(results.items(), ["C4-", "C2-", "k--"], strict=True):
    share = result.type_density.sel(type="variant") / result.density
    if "replicate" in share.dims:
        name += f" (SD {share[:, -1].std(ddof=1):.0%} at the end)"
        share = share.mean("replicate")
    takeover.plot(share.time, share, line, label=name)
    print(f"{name}: the variant is {share[-1]:.0%} of the cells on day 48")
takeover.set(xlabel="Time", ylabel="The variant's share of the cells", ylim=(0, 1))
takeover.legend()
figure.savefig("passaging.png")
