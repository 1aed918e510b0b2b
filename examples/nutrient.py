"""Does a colony that eats a diffusing nutrient stay compact?

Cells are simulated exactly between steps, but the nutrient diffuses only once a step. This coupling
has a time step, `dt`, and so is not exact: halve `dt` to see whether an answer depends on it.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import msm_mesa as msm


class HungryCell(msm.Cell):
    meal = 0.1  # the nutrient that a cell eats to leave a stage
    last_meal = None

    def progress(self):
        if self.model.nutrient[self.pos] >= self.meal:
            self.model.nutrient[self.pos] -= self.meal
            self.last_meal = self.model.sim_time
            super().progress()


class Dish(msm.CellModel):
    nutrient_diffusivity = 2.0  # in sites² per unit of time

    def __init__(self, **keywords):
        super().__init__(cell_class=HungryCell, engine="compiled", **keywords)
        self.nutrient = np.ones((self.width, self.height))

    def step(self):
        super().step()
        spread = np.sqrt(2 * self.nutrient_diffusivity * self.dt)
        self.nutrient = gaussian_filter(self.nutrient, spread, mode="wrap")


colony = {"width": 140, "height": 140, "initial_radius": 4, "initial_density": 1, "dt": 0.25}
figure, axes = plt.subplots(1, 3, figsize=(11, 3.1), layout="constrained")
for ax, (meal, t_end) in zip(axes, [(0.02, 50), (0.2, 200)], strict=False):
    dish = Dish(**colony, motility_rate=0, rule={"meal": meal}, t_end=t_end, rng=1)
    dish.run_model()
    msm.plots.lattices({f"meal = {meal}, at t = {t_end}": dish}, by="last_meal", ax=ax)
    print(f"meal = {meal}: {len(dish.cell_table()):,} cells at t = {t_end}")
msm.plots.lattices({"What the second has left": dish.nutrient}, by="nutrient", ax=axes[2])
figure.savefig("nutrient.png")
