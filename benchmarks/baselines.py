"""What a researcher would write without this package: Myopic Remain on a torus, twice over,
and the paper's ways to solve the PDE and count pairs. Each is meant to be fair, not slow."""

import mesa
import numpy as np
from numba import njit
from scipy.integrate import solve_ivp

DX, DY = np.array([1, -1, 0, 0]), np.array([0, 0, 1, -1])


class PlainCell(mesa.Agent):
    def __init__(self, model, pos):
        super().__init__(model)
        self.stage = 1
        model.grid.place_agent(self, pos)
        model.cells.append(self)

    def move(self):
        grid = self.model.grid
        target = self.random.choice(grid.get_neighborhood(self.pos, moore=False))
        if grid.is_cell_empty(target):
            grid.move_agent(self, target)

    def progress(self):
        if self.stage < self.model.stages:
            self.stage += 1
            return
        grid = self.model.grid
        empty = [p for p in grid.get_neighborhood(self.pos, moore=False) if grid.is_cell_empty(p)]
        if empty:
            PlainCell(self.model, self.random.choice(empty))
            self.stage = 1


class PlainModel(mesa.Model):
    """Idiomatic Mesa: agents on a SingleGrid, Gillespie's method, and a DataCollector."""

    def __init__(self, size, motility_rate, dt, stages=10, density=0.01, rng=None):
        super().__init__(rng=rng)
        self.grid = mesa.space.SingleGrid(size, size, torus=True)
        self.motility_rate, self.stages, self.dt = motility_rate, stages, dt
        self.cells, self.events = [], 0
        for site in self.random.sample(range(size * size), round(density * size * size)):
            PlainCell(self, divmod(site, size))
        self.datacollector = mesa.DataCollector({"cells": lambda model: len(model.cells)})
        self.datacollector.collect(self)

    def step(self):
        rate = self.motility_rate + self.stages
        elapsed = self.random.expovariate(rate * len(self.cells))
        while elapsed <= self.dt:
            cell = self.random.choice(self.cells)
            if self.random.random() * rate < self.motility_rate:
                cell.move()
            else:
                cell.progress()
            self.events += 1
            elapsed += self.random.expovariate(rate * len(self.cells))
        self.datacollector.collect(self)


def plain_mesa(size, motility_rate, t_end, dt, seed):
    """Return the final count of cells and the number of events."""
    model = PlainModel(size, motility_rate, dt, rng=seed)
    for _ in range(round(t_end / dt)):
        model.step()
    return len(model.cells), model.events


@njit(cache=True)
def textbook(width, height, motility_rate, t_end, dt, seed, density=0.01, stages=10):
    """Gillespie's direct method under Numba. Return the final count and the number of events."""
    np.random.seed(seed)  # noqa: NPY002, as this is Numba's own generator
    uniform = np.random.random
    lattice = np.zeros((width, height), np.int8)
    xs, ys = np.empty(width * height, np.int32), np.empty(width * height, np.int32)
    cells = 0
    while cells < round(density * width * height):
        x, y = int(uniform() * width), int(uniform() * height)
        if lattice[x, y] == 0:
            lattice[x, y], xs[cells], ys[cells] = 1, x, y
            cells += 1

    counts = np.zeros(round(t_end / dt) + 1, np.int64)
    empty = np.empty((4, 2), np.int32)
    rate = motility_rate + stages
    time, record, events = 0.0, 0, 0
    while True:
        time -= np.log(1 - uniform()) / (rate * cells)
        while record < counts.size and record * dt < time:
            counts[record] = cells
            record += 1
        if time > t_end:
            return counts[-1], events
        events += 1
        cell = int(uniform() * cells)
        x, y = xs[cell], ys[cell]
        if uniform() * rate < motility_rate:
            side = int(uniform() * 4)
            i, j = (x + DX[side]) % width, (y + DY[side]) % height
            if lattice[i, j] == 0:
                lattice[i, j], lattice[x, y] = lattice[x, y], 0
                xs[cell], ys[cell] = i, j
        elif lattice[x, y] < stages:
            lattice[x, y] += 1
        else:
            found = 0
            for side in range(4):
                i, j = (x + DX[side]) % width, (y + DY[side]) % height
                if lattice[i, j] == 0:
                    empty[found, 0], empty[found, 1] = i, j
                    found += 1
            if found:
                pick = int(uniform() * found)
                xs[cells], ys[cells] = empty[pick, 0], empty[pick, 1]
                lattice[x, y] = lattice[xs[cells], ys[cells]] = 1
                cells += 1


def paper_pde(dx=0.25, stages=10):
    """The mass of the high-motility Myopic Remain front at t = 300: NumPy, RK45, δx = 0.25."""
    diffusivity, rate = 1.0, stages * 0.0233
    start = np.zeros((stages, round(200 / dx)))
    start[0, : round(10 / dx)] = 0.5

    def slope(_, flat):
        c = flat.reshape(start.shape)
        curvature = np.diff(c, 2, prepend=c[:, :1], append=c[:, -1:]) / dx**2
        total = c.sum(axis=0)
        change = diffusivity * ((1 - total) * curvature + c * curvature.sum(axis=0))
        births = rate * c[-1] * (1 - total**4)
        change[:-1] -= rate * c[:-1]
        change[1:] += rate * c[:-1]
        change[-1] -= births
        change[0] += 2 * births
        return change.ravel()

    solution = solve_ivp(slope, (0, 300), start.ravel(), t_eval=np.arange(301))
    return solution.y[:, -1].sum() * dx


def looped_pcf(lattice, max_distance):
    """The PCF on a torus, by a loop over cells with the offsets as NumPy arrays."""
    width, height = lattice.shape
    dx, dy = np.mgrid[-max_distance : max_distance + 1, -max_distance : max_distance + 1]
    distance = abs(dx) + abs(dy)
    near = (distance > 0) & (distance <= max_distance)
    dx, dy, distance = dx[near], dy[near], distance[near]
    occupied, pairs = lattice > 0, np.zeros(max_distance + 1)
    for x, y in np.argwhere(occupied):
        hits = occupied[(x + dx) % width, (y + dy) % height]
        pairs += np.bincount(distance[hits], minlength=max_distance + 1)
    cells, d = occupied.sum(), np.arange(1, max_distance + 1)
    return pairs[1:] * (lattice.size - 1) / (4 * d * cells * (cells - 1))
