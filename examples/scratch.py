"""How soon does a scratch close? Grow a monolayer, remove a strip of cells, and watch the gap."""

import msm_mesa as msm

# Hours and micrometres: a cycle of 20 h, and 20 µm cells with D = 300 µm²/h.
model = msm.CellModel(
    proliferation_rate=1 / 20,
    motility_rate=3,
    spacing=20,
    initial_density=0.5,
    initial_stages="asynchronous",
    t_end=120,
    dt=1,
    rng=1,
)
while model.sim_time < 24:
    model.step()

model.agents.select(lambda cell: 30 <= cell.pos[0] < 70).do("remove")

pictures = {}
while model.running:
    hours = model.sim_time - 24
    if hours in (0, 24, 72):
        pictures[f"{hours:g} h after: gap {model.profile[30:70].mean():.0%} closed"] = model.lattice
    model.step()

msm.plots.lattices(pictures, spacing=20).savefig("scratch.png")
print("\n".join(pictures))
