"""Rules as a biologist would write them, with no thought for the compiler."""

import enum
import math
from dataclasses import dataclass

import numpy as np

import msm_mesa as msm

SIZE = 12
STIFFNESS = np.linspace(0.2, 1, SIZE)[:, None] * np.ones(SIZE)


def hill(dose, half, n=2):
    return dose**n / (half**n + dose**n)


class GoOrGrow(msm.Cell):
    state = "grow"
    switch = 0.2

    def progress(self):
        if self.random.random() < self.switch:
            self.state = "go" if self.state == "grow" else "grow"
        if self.state == "grow":
            super().progress()

    def move(self):
        if self.state == "go":
            super().move()


class ContactInhibited(msm.Cell):
    def progress(self):
        neighbours = self.model.grid.get_neighbors(self.pos, moore=True)
        if self.stage > 1 or len(neighbours) < 4:
            super().progress()


class Evolving(msm.Cell):
    def __init__(self, model, **keywords):
        super().__init__(model, **keywords)
        self.fitness = self.rng.uniform(0.4, 0.8)
        self.mutations = 0

    def progress(self):
        if self.rng.random() < self.fitness:
            super().progress()

    def make_daughter(self, pos):
        daughter = super().make_daughter(pos)
        daughter.mutations = self.mutations + self.rng.poisson(0.5)
        daughter.fitness = np.clip(self.fitness + self.rng.normal(0, 0.1), 0, 1)
        return daughter


class Fate(enum.Enum):
    STEM = "stem"
    TRANSIT = "transit"


class Hierarchy(msm.Cell):
    fate = Fate.STEM
    divisions_left = 2

    def divide(self):
        if self.fate is Fate.TRANSIT and self.divisions_left == 0:
            self.remove()
            return
        super().divide()

    def make_daughter(self, pos):
        daughter = type(self)(self.model, stage=1, pos=pos)
        if self.fate is Fate.TRANSIT:
            self.divisions_left -= 1
            daughter.divisions_left = self.divisions_left
        if self.fate is Fate.TRANSIT or self.random.random() < 0.7:
            daughter.fate = Fate.TRANSIT
        return daughter


@dataclass
class Drug:
    dose: float = 2.0
    half_life: float = 1.5

    def at(self, time):
        return self.dose * math.exp(-math.log(2) * time / self.half_life)


class Dosed(msm.Cell):
    drug = Drug()

    def divide(self):
        if self.random.random() < hill(self.drug.at(self.model.sim_time), half=1):
            self.die()
        else:
            super().divide()


class Durotactic(msm.Cell):
    def move(self):
        grid = self.model.grid
        free = [p for p in grid.get_neighborhood(self.pos, moore=False) if grid.is_cell_empty(p)]
        if not free:
            return
        weights = [STIFFNESS[x, y] ** 3 for x, y in free]
        grid.move_agent(self, self.random.choices(free, weights=weights, k=1)[0])


class Pushing(msm.Cell):
    reach = 3

    def find_room(self):
        grid = self.model.grid
        direction = self.random.choice([(1, 0), (-1, 0), (0, 1), (0, -1)])
        line, site = [], grid.neighbor_site(self.pos, direction)
        while site is not None and not grid.is_cell_empty(site):
            line.append(grid[site])
            if len(line) > self.reach:
                return None
            site = grid.neighbor_site(site, direction)
        if site is None:
            return None
        for cell in reversed(line):
            cell.pos, site = site, cell.pos
        return site


class Killer(msm.Cell):
    kills = 0

    def move(self):
        prey = [c for c in self.model.grid.get_neighbors(self.pos, False) if c.stage < self.stage]
        if prey and self.unique_id % 3 == 0:
            victim = min(prey, key=lambda cell: cell.stage)
            site = victim.pos
            victim.remove()
            self.model.grid.move_agent(self, site)
            self.kills += 1
        else:
            super().move()


class Notch(msm.Cell):
    delta = 0.5

    def progress(self):
        around = self.model.grid.get_neighbors(self.pos, moore=False)
        signal = sum(cell.delta for cell in around) / len(around) if around else 0
        self.delta = 1 / (1 + 10 * signal**2)
        if all(self.delta >= cell.delta / 2 for cell in around):
            super().progress()


class Ageing:
    """A mixin."""

    lifespan = 2.5

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.__born = self.model.sim_time

    @property
    def age(self):
        return self.model.sim_time - self.__born

    def progress(self):
        if self.age > self.lifespan:
            return self.remove()
        return super().progress()


class AgeingGoOrGrow(Ageing, GoOrGrow):
    switch = 0.05


class Homing(msm.Cell):
    home = None

    def choose_direction(self):
        if self.home is None:
            self.home = self.pos
        dx, dy = self.home[0] - self.pos[0], self.home[1] - self.pos[1]
        if math.hypot(dx, dy) > 1.5:
            return (int(np.sign(dx)), 0) if abs(dx) > abs(dy) else (0, 1 if dy > 0 else -1)
        return super().choose_direction()


class QuorumSensing(msm.Cell):
    thresholds = {"low": 0.2, "high": 0.45}  # noqa: RUF012

    @staticmethod
    def brake(density, low, high):
        return max(0, min(1, (high - density) / (high - low)))

    def progress(self):
        self.waits = getattr(self, "waits", 0) + 1
        crowd = len(self.model.agents) / (self.model.width * self.model.height)
        if self.random.uniform(0, 1) < self.brake(crowd, **self.thresholds):
            msm.Cell.progress(self)


RULES = [GoOrGrow, ContactInhibited, Evolving, Hierarchy, Dosed, Durotactic, Pushing, Killer, Notch]
RULES += [AgeingGoOrGrow, Homing, QuorumSensing]
