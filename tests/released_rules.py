"""Classes that the stored files name. Leave them as they are."""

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
