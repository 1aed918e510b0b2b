"""CellModel and Mesa's own Boltzmann wealth model, through the same batch_run and DataCollector."""

import matplotlib.pyplot as plt
import mesa
import pandas as pd
from mesa.examples.basic.boltzmann_wealth_model import model as wealth

import msm_mesa as msm


class Wealth(wealth.BoltzmannWealth):
    """Mesa's example takes a scenario on Mesa 3.5, and `seed` on 3.3. This evens that out."""

    def __init__(self, n, rng, seed=None):  # without `seed`, Mesa 3.5's batch_run clears `rng`
        if hasattr(wealth, "BoltzmannScenario"):
            super().__init__(wealth.BoltzmannScenario(n=n, rng=rng))
        else:
            super().__init__(n=n, seed=rng)


def draw(ax, model_class, swept, values, measure):
    """Nothing here knows which model it has."""
    rows = mesa.batch_run(
        model_class,
        {swept: values, "rng": [1, 2, 3]},
        max_steps=100,
        data_collection_period=1,
        display_progress=False,
    )
    means = pd.DataFrame(rows).pivot_table(measure, index="Step", columns=swept)
    means.plot(ax=ax, title=model_class.__name__, ylabel=measure)
    print(means.tail(1))


if __name__ == "__main__":
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    draw(left, msm.CellModel, "motility_rate", [1, 10], "density")
    draw(right, Wealth, "n", [20, 100], "Gini")
    figure.savefig("beside_mesa.png")
