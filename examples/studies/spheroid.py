"""Does a lattice of FUCCI cells that starve grow, arrest and die inside as a real spheroid does?

The rates, and the measured radii of WM793b melanoma spheroids, are from the data and code of the
authors of github.com/ProfMJSimpson/4DFUCCI. Only the nutrient's uptake is fitted.
"""

import matplotlib.pyplot as plt

import msm_mesa as msm

box = {"geometry": "cubic", "width": 80, "height": 80, "depth": 80, "spacing": 12}  # µm
box |= dict.fromkeys(["boundary_x", "boundary_y", "boundary_z"], "reflecting")
ball = {"initial_radius": 231 / 12, "initial_density": 0.84, "initial_stages": "asynchronous"}
cells = {"variant": "remain", "motility_rate": 0.09, "death_rate": 2}  # in hours
cells["phases"] = {"G1": (1, 1 / 0.047), "early S": (1, 1 / 0.49), "S/G2/M": (1, 1 / 0.062)}
cells["responses"] = {
    "phases.G1": {"nutrient": {"half": 0.4, "power": 5}},
    "death_rate": {"nutrient": {"half": 0.1, "power": -15}},
}
nutrient = {"diffusivity": 7.2e6, "uptake": 1200, "bath": 1, "initial": 1, "coarsen": 4}
medium = {"chemicals": {"nutrient": nutrient}, "chemical_dt": 2}
run = msm.simulate(**box, **ball, **cells, **medium, t_end=240, dt=24, lattices=True, rng=1)

living = msm.radial_profile(run.lattice[0])
cycling = msm.radial_profile(run.lattice[0] > 1)
rim = living.radius.where(living > living.max("radius") / 2)
green = cycling.radius.where(cycling > cycling.max("radius") / 2)
ours = {"outer": rim.max("radius") + 6, "inhibited": green.min("radius") - 6}  # a shell's edges
ours["necrotic"] = rim.min("radius") - 6

days = [0, 1, 2, 3, 4, 5, 6, 8, 10]
measured = {
    "outer": [231, 235, 240, 244, 260, 259, 266, 291, 293],
    "inhibited": [56, 66, 113, 106, 124, 164, 180, 195, 226],
    "necrotic": [0, 10, 3, 2, 6, 36, 64, 87, 118],
}
figure, ax = plt.subplots(layout="constrained")
print("day", *days, sep="\t")
for name, radii in measured.items():
    (line,) = ax.plot(run.time / 24, ours[name], label=f"{name}, lattice")
    ax.plot(days, radii, "o", color=line.get_color(), label=f"{name}, measured")
    print(name, *map("{:.0f} ({})".format, ours[name][days].values, radii), sep="\t")
ax.set(xlabel="Day", ylabel="Radius (µm)", title="A WM793b spheroid")
figure.legend(loc="outside right center")
figure.savefig("spheroid.png")
