"""Classes that the stored files of version 1 name. Leave them as they are."""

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
