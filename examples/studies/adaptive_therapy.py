"""Does pausing a drug whenever a tumour has halved put off the day that it progresses?

The model and the published times are those of Strobl, Gallaher, West, Robertson-Tessi, Maini and
Anderson (2022), Commun Med 2:46. Their one-day step makes theirs about 1% longer than exact runs.
"""

import pandas as pd

import msm_mesa as msm


class TumourCell(msm.Cell):
    def make_daughter(self, pos):  # the drug kills 75% of the sensitive cells that would divide
        if self.model.dosing and self.cell_type == 1 and self.random.random() < 0.75:
            return self.die()
        return super().make_daughter(pos)


class Patient(msm.CellModel):
    def __init__(self, pause_below, cost, turnover, **keywords):
        resistant = {"share": 0.01, "proliferation_rate": 0.027 * (1 - cost)}
        types = {"sensitive": {"share": 0.99, "proliferation_rate": 0.027}, "resistant": resistant}
        dt = 1 if pause_below else 100  # days between checks, which continuous therapy never needs
        super().__init__(types=types, death_rate=0.027 * turnover, dt=dt, **keywords)
        self.pause_below, self.dosing = pause_below, True

    def step(self):
        self.dosing = self.cell_count >= self.pause_below if self.dosing else self.cell_count > 5000
        super().step()


arms = pd.DataFrame({"pause_below": [0, 2500, 0, 2500], "cost": [0, 0, 0.3, 0.3]})
arms["turnover"] = arms["cost"]
tumour = {"variant": "myopic-exponential", "motility_rate": 0, "initial_density": 0.5}
tumour |= {"boundary_x": "reflecting", "boundary_y": "reflecting", "stop_above": 6000}
rules = {"model_class": Patient, "cell_class": TumourCell, "engine": "compiled"}
table = msm.sweep(arms, **tumour, **rules, t_end=2000, replicates=100, rng=1)

days = table.query("sim_time == 0").groupby([*arms], sort=False).stop_time.agg(["mean", "sem"])
print("Days to progression\n", days.round(1).assign(published=[348.8, 376.0, 1045.7, 1240.8]))
msm.plots.stop_times(table).savefig("adaptive_therapy.png")
