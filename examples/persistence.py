"""A rule of your own: cells that keep their heading, in an ensemble and a sweep on two workers."""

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
    invasion = {"width": 70, "height": 15, "boundary_x": "reflecting", "t_end": 8, "dt": 1}
    invasion |= {"initial_columns": 4, "initial_density": 0.5, "replicates": 8, "rng": 1}
    figure, (front, final) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    for label, rule in {"random walk": None, "persistent": PersistentCell}.items():
        run = msm.simulate(cell_class=rule, motility_rate=4, workers=2, **invasion)
        front.plot(run.x, run.profile.sel(time=8).mean("replicate"), label=label)

        table = msm.sweep({"motility_rate": [1, 2, 4]}, cell_class=rule, workers=2, **invasion)
        cells = table.query("sim_time == 8").groupby("motility_rate").cells
        final.errorbar(cells.mean().index, cells.mean(), cells.sem(), marker="o")
        print(label, cells.mean().round().to_dict())

    front.set(xlabel="x", ylabel="Column density", title="The front at t = 8, motility rate 4")
    final.set(xlabel="Motility rate", ylabel="Cells", title="At t = 8, mean ± SE")
    front.legend()
    figure.savefig("persistence.png")
