"""Do resistant cells take over sooner if a drug is given continuously, or in pulses?"""

import matplotlib.pyplot as plt

import msm_mesa as msm

# In days. The drug kills only sensitive cells. Resistant ones are rare, and grow more slowly.
types = {"sensitive": {"share": 0.995}, "resistant": {"proliferation_rate": 0.5}}
tumour = {"types": types, "death_rate": 0.1, "initial_density": 0.8, "t_end": 80, "dt": 0.5}
tumour |= {"width": 60, "height": 60, "initial_stages": "asynchronous"}
on, off = {"types.sensitive.death_rate": 1.0}, {"types.sensitive.death_rate": 0.1}
pulses = dict.fromkeys(range(5, 80, 10), on) | dict.fromkeys(range(8, 80, 10), off)
schedules = {"Continuous": {5: on}, "Pulsed: 3 days on, 7 off": pulses}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for ax, (name, timeline) in zip(axes, schedules.items(), strict=True):
    run = msm.simulate(**tumour, timeline=timeline, replicates=5, rng=1)
    msm.plots.growth(run, ax=ax).set(title=name, xlabel="Days")
    resistant = run.type_density.sel(type="resistant").mean("replicate")
    day = resistant.time.where(resistant > 0.25).min().item()
    print(f"{name}: resistant cells fill a quarter of the dish on day {day:g}")
axes[1].get_legend().remove()
figure.savefig("dosing.png")
