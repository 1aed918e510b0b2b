"""A FUCCI colony with a G1 checkpoint: crowded cells arrest in red, and the rim cycles in green."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from scipy.ndimage import binary_erosion

import msm_mesa as msm

x, y = np.ogrid[-50:50, -50:50]
model = msm.CellModel(
    variant="myopic-reset",  # a cell that is boxed in after the checkpoint goes back to G1
    phases={"G1": (3, 11.2), "S/G2/M": (26, 11.8)},  # stages, and mean hours
    checkpoint="G1",
    motility_rate=0.5,
    initial=x**2 + y**2 < 15**2,
    t_end=240,
    dt=240,
    rng=1,
)
model.run_model()

phase = np.digitize(model.lattice, [1, model.parameters.checkpoint + 1])  # empty, G1, S/G2/M
inside = binary_erosion(phase > 0, iterations=2)
for name, region in {"inside": inside, "rim": ~inside}.items():
    print(f"{name}: {np.mean(phase[region & (phase > 0)] == 1):.0%} of cells are in G1")

figure, ax = plt.subplots(layout="constrained")
colors = ListedColormap(["black", "#D7301F", "#7CFC9A"])  # they differ in lightness too
image = ax.imshow(phase.T, origin="lower", cmap=colors, vmin=-0.5, vmax=2.5)
figure.colorbar(image).set_ticks([0, 1, 2], labels=["empty", "G1", "S/G2/M"])
ax.set(title="After ten days", xlabel="x", ylabel="y")
figure.savefig("fucci.png")
