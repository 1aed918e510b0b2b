"""Classes that the stored files name. Leave them as they are."""

import numpy as np

import msm_mesa as msm


class Senescent(msm.Cell):
    generation = 0
    most = 2

    def divide(self):
        if self.generation < self.most:
            super().divide()

    def make_daughter(self, pos):
        daughter = super().make_daughter(pos)
        daughter.generation = self.generation = self.generation + 1
        return daughter


def oldest(model):
    return model.cell_table().generation.max()


# The run that the samples of format version 2 hold.
RICH = {
    "cell_class": Senescent,
    "types": {"a": {"share": 0.5, "switching": {"b": 0.2}}, "b": {"persistence": 0.5}},
    "timeline": {1.5: {"types.a.death_rate": 1}},
    "mask": [[x + y > 0 for y in range(5)] for x in range(6)],
    "stages": 2,
    "initial_density": 0.3,
    "t_end": 2,
    "dt": 0.5,
    "rng": 1,
}


class Grazer(msm.Cell):
    """It eats from its model's field, and divides only while `fertile`."""

    fertile = True
    appetite = 0.25

    def divide(self):
        self.model.grass[self.pos] -= self.appetite
        if self.fertile:
            super().divide()


class Meadow(msm.CellModel):
    """It has attributes of its own, under names that later releases gave a meaning."""

    cell_class = Grazer

    def __init__(self, **keywords):
        super().__init__(**keywords)
        self.grass = np.ones((self.width, self.height))
        self.depth, self.stop, self.cell_count = "deep", "never", -1


def by_type(run):
    return run["type_density"].to_numpy()[0, -1]


# What the later samples of format version 2 were made from.
_SLOPE = np.add.outer(np.arange(6.0), np.zeros(5))
_SHORT = {"stages": 2, "initial_density": 0.3, "t_end": 2, "dt": 0.5}
TREATED = _SHORT | {
    "types": {"a": {"share": 0.6, "stage_death": [1, 2]}, "b": {"chemotaxis": 0.5}},
    "timeline": {1: {"types.a.death_rate": 1, "signal": _SLOPE[::-1]}},
    "signal": _SLOPE,
    "mask": _SLOPE + np.arange(5) > 0,
}
ARRAYS = {
    "initial": [np.eye(6, 5, dtype=int), 2 * np.eye(6, 5, 1, dtype=int)],
    "phases": [{"G1": (1, 1), "S/G2/M": (2, 0.5)}, {"G1": (1, 2), "S/G2/M": (2, 0.5)}],
    "variant": ["exponential", "remain"],
}
PARAMETERS = {
    "treated": TREATED,
    "unused": {"initial": np.eye(3, dtype=int), "initial_density": 0.5, "initial_columns": 2},
    "overruled": {"motility_rate": 3, "types": {"a": {"motility_rate": 1}}},
    "one stage": {"variant": "exponential", "phases": ARRAYS["phases"][0], "checkpoint": "G1"},
}
GRAZING = _SHORT | {
    "width": 6,
    "height": 5,
    "rule": {"appetite": 0.5},
    "timeline": {0.25: {"proliferation_rate": 2}, 1.5: {"rule.fertile": False}},
    "at_counts": [9, 29],
    "lattices": True,
    "rng": 1,
}


# What the sweep of format version 3 was made from.
class Starved(msm.CellModel):
    def __init__(self, kept, **keywords):
        super().__init__(width=4, height=4, initial_density=1, proliferation_rate=0, **keywords)
        self.kept = kept

    def step(self):
        self.apply({"passage": self.kept})
        super().step()


STARVED = {"model_class": Starved, "stop_below": 3, "death_rate": 0.1, "t_end": 3, "dt": 1}
STARVED |= {
    "chemicals": {"food": {"initial": 1, "uptake": 0.01}},
    "engine": "agents",
    "replicates": 2,
}
