"""The master equation of any rule on a tiny lattice, by listing every state that can be reached.

It shares no code with the package, and follows docs/models.md. A state is a frozenset of cells.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import msm_mesa as msm

STEPS = [(1, 0), (-1, 0), (0, 1), (0, -1)]
DEFAULTS = {"motility_rate": 1, "death_rate": 0, "swap_probability": 0, "adhesion": 0, "bias": 0}
DEFAULTS |= {"chemotaxis": 0, "persistence": 0, "proliferation_rate": 1, "switching": {}}


class Cell(NamedTuple):
    site: tuple
    stage: int
    kind: int = 1
    trait: int = 0
    heading: int | None = None


class Chain:
    """Each of `moves`, `ageing` and `others` yields (rate, cells that go, cells that come)."""

    def __init__(self, **keywords):
        self.given = keywords
        self.shape = np.shape(keywords["initial"])
        self.remembers = "persistence" in repr(keywords)

    def at(self, time):
        self.time, self.general = time, dict(self.given)
        self.types = {name: dict(own) for name, own in self.given.get("types", {"": {}}).items()}
        for when, changes in sorted(self.given.get("timeline", {}).items()):
            for name, value in changes.items() if when <= time else ():
                _, *path = name.split(".")
                if len(path) == 3:
                    self.types[path[0]]["switching"] = {path[2]: value}
                elif path:
                    self.types[path[0]][path[1]] = value
                else:
                    self.general[name] = value

    def own(self, cell, name):
        values = DEFAULTS | self.general | list(self.types.values())[cell.kind - 1]
        return values.get(name)

    def staged(self, cell, rate, factors):
        return self.own(cell, rate) * (self.own(cell, factors) or [1] * 9)[cell.stage - 1]

    def leaving(self, cell):
        if rates := self.own(cell, "stage_rates"):
            return rates[cell.stage - 1]
        return self.given["stages"] * self.own(cell, "proliferation_rate")

    def around(self, site):
        for step in STEPS:
            target = [a + b for a, b in zip(site, step, strict=True)]
            for axis, name in enumerate(("boundary_x", "boundary_y")):
                if self.given.get(name) != "reflecting":
                    target[axis] %= self.shape[axis]
            inside = all(0 <= a < n for a, n in zip(target, self.shape, strict=True))
            mask, target = self.given.get("mask"), tuple(target)
            yield target if inside and target != site and (mask is None or mask[target]) else None

    def moves(self, cell, on):
        around, signal = list(self.around(cell.site)), self.general.get("signal")
        weights = [1 + self.own(cell, "bias"), 1 - self.own(cell, "bias"), 1, 1]
        for i, site in enumerate(around):
            if site and signal is not None:
                weights[i] *= math.exp(
                    self.own(cell, "chemotaxis") * (signal[site] - signal[cell.site])
                )
        keep = 0 if cell.heading is None else self.own(cell, "persistence")
        free = (1 - self.own(cell, "adhesion")) ** sum(site in on for site in around)
        for i, site in enumerate(around):
            rate = (1 - keep) * weights[i] / sum(weights) + keep * (i == cell.heading)
            rate *= self.staged(cell, "motility_rate", "stage_motility")
            turned = cell._replace(heading=i if self.remembers else None)
            goes = free * (self.own(cell, "swap_probability") if site in on else site is not None)
            other = [on[site]] if site in on else []
            swapped = [each._replace(site=cell.site) for each in other]
            yield rate * goes, [cell, *other], [turned._replace(site=site), *swapped]
            yield rate * (1 - goes), [cell], [turned]

    def ageing(self, cell, on):
        rate, empty = self.leaving(cell), [s for s in self.around(cell.site) if s and s not in on]
        if cell.stage < self.given["stages"]:
            yield rate, [cell], [cell._replace(stage=cell.stage + 1)]
            return
        each = 1 / len(empty) if empty and "myopic" in self.given["variant"] else 1 / 4
        for site in empty:
            yield rate * each, [cell], self.divided(cell, site)
        if "reset" in self.given["variant"]:
            yield rate * (1 - each * len(empty)), [cell], [cell._replace(stage=1)]

    def divided(self, cell, site):
        return [cell._replace(stage=1), Cell(site, 1, cell.kind)]

    def others(self, cell, on):
        yield self.staged(cell, "death_rate", "stage_death"), [cell], []
        for name, rate in self.own(cell, "switching").items():
            yield rate, [cell], [cell._replace(kind=list(self.types).index(name) + 1)]

    def solve(self, breaks=()):
        """The chance of each picture at t_end. `breaks` are further times at which rates jump."""
        initial, kinds = np.array(self.given["initial"]), self.given.get("initial_types")
        sites = map(tuple, np.argwhere(initial).tolist())
        start = [Cell(s, int(initial[s]), 1 if kinds is None else int(kinds[s])) for s in sites]
        chances = {frozenset(start): 1.0}
        times = sorted({0, *self.given.get("timeline", ()), *breaks, self.given["t_end"]})
        for time, until in zip(times, times[1:], strict=False):  # noqa: RUF007
            self.at(time)
            states, entries = list(chances), []
            number = {state: i for i, state in enumerate(states)}
            for i, state in enumerate(states):
                on = {cell.site: cell for cell in state}
                for cell in state:
                    events = (*self.moves(cell, on), *self.ageing(cell, on), *self.others(cell, on))
                    for rate, go, come in (event for event in events if event[0] > 0):
                        after = state.difference(go).union(come)
                        if number.setdefault(after, len(states)) == len(states):
                            states.append(after)
                        entries += [(rate, number[after], i), (-rate, i, i)]
            rates, rows, columns = zip(*entries or [(0, 0, 0)], strict=True)
            generator = sparse.csr_array((rates, (rows, columns)), shape=(len(states),) * 2)
            before = np.array([chances.get(state, 0) for state in states])
            chances = dict(
                zip(states, expm_multiply(generator * (until - time), before), strict=True)
            )
        pictures = defaultdict(float)
        for state, chance in chances.items():
            pictures[frozenset(cell[:4] for cell in state)] += chance
        return pictures


def sample(runs, **keywords):
    """How often each picture ends a run. The timeline's changes fall between the two records."""
    seen = Counter()
    parameters = {
        name: keywords.pop(name) for name in msm.Parameters.__annotations__ if name in keywords
    }
    p = msm.Parameters(dt=0.6 * parameters["t_end"], **parameters)
    for seed in range(runs):
        model = msm.CellModel(_parameters=p, rng=seed, **keywords)
        model.run_model()
        cells = (
            (c.pos, c.stage, getattr(c, "cell_type", 1), getattr(c, "trait", 0))
            for c in model.agents
        )
        seen[frozenset(cells)] += 1
    return seen


def p_value(seen, exact):
    """The chance of a misfit this large, over several views of the pictures (Bonferroni)."""
    if any(exact.get(picture, 0) <= 0 for picture in seen):
        return 0.0
    views = [lambda picture: picture, len]
    views += [lambda picture, i=i: tuple(sorted(cell[i] for cell in picture)) for i in range(4)]
    views += [
        lambda picture, site=site: next((cell for cell in picture if cell[0] == site), None)
        for site in {cell[0] for picture in exact for cell in picture}
    ]
    values = []
    for view in views:
        expected, observed = Counter(), Counter()
        for picture, chance in exact.items():
            expected[view(picture)] += chance * seen.total()
            observed[view(picture)] += seen[picture]
        common = [label for label in expected if expected[label] >= 10]
        counts = np.array([[each[label] for label in common] for each in (observed, expected)])
        rest = seen.total() - counts.sum(axis=1, keepdims=True)
        counts = np.hstack(
            [counts, rest] if rest[1] >= 10 else [counts[:, :-1], counts[:, -1:] + rest]
        )
        misfit = ((counts[0] - counts[1]) ** 2 / counts[1]).sum()
        values.append(stats.chi2.sf(misfit, counts.shape[1] - 1) if counts.shape[1] > 1 else 1)
    return min(1, min(values) * len(values))
