"""How much faster do cells invade if they keep their heading? A rule of your own, compiled."""

import matplotlib.pyplot as plt

import msm_mesa as msm


class PersistentCell(msm.Cell):
    persistence = 0.9  # the chance of trying the same direction again
    heading = None

    def choose_direction(self):
        if self.heading is None or self.random.random() > self.persistence:
            self.heading = super().choose_direction()
        return self.heading


if __name__ == "__main__":
    mine = {"cell_class": PersistentCell, "engine": "compiled", "rng": 1}
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")

    run = msm.simulate(**mine, proliferation_rate=0, motility_rate=4, tracks=True)
    msm.plots.tracks(run, centred=True, ax=left)

    invasion = {"width": 200, "height": 20, "boundary_x": "reflecting", "t_end": 15, "dt": 15}
    invasion |= {"initial_columns": 4, "initial_density": 0.5, "replicates": 5}
    grid = {"rule.persistence": [0, 0.3, 0.6, 0.9], "motility_rate": [1, 2, 4, 8]}
    table = msm.sweep(grid, **mine, **invasion)
    msm.plots.heatmap(table, "cells", ax=right)
    print(table.query("sim_time == 15").pivot_table("cells", "motility_rate", "rule.persistence"))
    figure.savefig("persistence.png")
