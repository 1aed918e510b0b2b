"""The master equation of any rule on a tiny lattice, by listing every state that can be reached.

It shares no code with the package, and follows docs/models.md. A state is a row with a code for
each site, 0 if it is empty, and then one for the wall.
"""

import math
from collections import defaultdict
from itertools import combinations, pairwise, permutations, product
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import msm_mesa as msm

FITS, FAILS = 1e-4, 1e-6
COUNTERS = ("attempts", "failures", "events")
PLAIN, BIRTH, FAILURE = (0, 0, 1), (1, 0, 1), (1, 1, 1)  # what an event adds to them
WALL = -1
DEFAULTS = {"motility_rate": 1, "death_rate": 0, "swap_probability": 0, "adhesion": 0, "bias": 0}
DEFAULTS |= {"chemotaxis": 0, "persistence": 0, "proliferation_rate": 1, "push": 0}
DEFAULTS |= {"switching": {}, "mutation": {}, "crowding_radius": 1}
_FLAT, _CUBIC = (list(product((1, 0, -1), repeat=n)) for n in (2, 3))
STEPS = {
    "square": [s for s in _FLAT if np.count_nonzero(s) == 1],
    "moore": [s for s in _FLAT if any(s)],
    "cubic": [s for s in _CUBIC if np.count_nonzero(s) == 1],
    "cubic-moore": [s for s in _CUBIC if any(s)],
    "hexagonal": [(1, 0), (-1, 0), *product((0.5, -0.5), (1, -1))],  # between true centres
}


class Cell(NamedTuple):
    stage: int
    kind: int = 1
    trait: int = 0
    heading: int = -1

    @property
    def code(self):
        return self.stage + 8 * (self.kind - 1) + 32 * self.trait + 256 * (self.heading + 1)

    @classmethod
    def of(cls, code):
        return cls(code % 8, code // 8 % 4 + 1, code // 32 % 8, code // 256 - 1)

    def but(self, **changes):
        return self._replace(**changes).code


class Chain:
    """`moves`, `ageing` and `others` take a cell, its site, and the states that have it there.
    Each yields (rate, {site: new code}, counters), where a rate or a code may differ by state."""

    def __init__(self, **keywords):
        self.given, self.shape = keywords, np.shape(keywords["initial"])
        self.sites = list(np.ndindex(self.shape))
        self.steps = STEPS[keywords.get("geometry", "square")]
        self.remembers = "persistence" in repr(keywords)
        self.myopic, self.resets = (word in keywords["variant"] for word in ("myopic", "reset"))
        unmasked = [[self._stepped(site, step) for step in self.steps] for site in self.sites]
        self.inside = np.append(keywords.get("mask", np.ones(self.shape, bool)), False)
        self.around = [[to if self.inside[to] else WALL for to in row] for row in unmasked]
        self._unmasked = unmasked

    def _stepped(self, site, step):
        target = [a + b for a, b in zip(site, step, strict=True)]
        if self.given.get("geometry") == "hexagonal":
            target[0] = round(target[0] + site[1] % 2 / 2 - target[1] % 2 / 2)
        for axis, length in enumerate(self.shape):
            if self.given.get(f"boundary_{'xyz'[axis]}") != "reflecting" and length > 1:
                target[axis] %= length
        return self.sites.index(tuple(target)) if tuple(target) in self.sites else WALL

    # What is in force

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
        return (DEFAULTS | self.general | list(self.types.values())[cell.kind - 1]).get(name)

    def number(self, name):
        return list(self.types).index(name) + 1

    def staged(self, cell, rate, factors):
        return self.own(cell, rate) * (self.own(cell, factors) or [1] * 8)[cell.stage - 1]

    def cycle(self, cell):
        """Each stage's rate and phase."""
        if phases := self.own(cell, "phases"):
            return [(n / time, name) for name, (n, time) in phases.items() for _ in range(n)]
        stages = self.given.get("stages", 1)
        rates = (
            self.own(cell, "stage_rates")
            or [stages * self.own(cell, "proliferation_rate")] * stages
        )
        return [(rate, "") for rate in rates]

    def leaving(self, cell, site, states):
        rate, phase = self.cycle(cell)[cell.stage - 1]
        for name in ("proliferation_rate", f"phases.{phase}"):
            rate = rate * self.response(cell, name, site, states)
        return rate

    def response(self, cell, rate, site, states):
        own = list(self.types.values())[cell.kind - 1].get("responses", {})
        factor = 1
        for cue, curve in (self.general.get("responses", {}) | own).get(rate, {}).items():
            x = self.cue(cell, cue, site, states)
            if isinstance(curve, dict):
                n = abs(curve["power"])
                rising = x**n / (curve["half"] ** n + x**n)
                factor = factor * (rising if curve["power"] > 0 else 1 - rising)
            else:
                factor = factor * np.interp(x, *zip(*curve, strict=True))
        return factor

    def cue(self, cell, name, site, states):
        if not name.startswith("crowding"):  # a chemical that stays as it starts
            return self.given["chemicals"][name]["initial"].flat[site]
        near = {site}
        for _ in range(self.own(cell, "crowding_radius")):
            near |= {to for each in near for to in self._unmasked[each] if to != WALL}
        codes = states[:, [each for each in near - {site} if self.inside[each]]]
        kind = name.partition(".")[2]
        counted = (codes > 0) & (Cell.of(codes).kind == self.number(kind) if kind else True)
        return counted.mean(axis=1)

    # Events

    def moves(self, cell, site, states):
        around, signal = self.around[site], self.general.get("signal")
        if isinstance(signal, str):
            signal = self.given["chemicals"][signal]["initial"]
        weights = [1 + self.own(cell, "bias") * step[0] for step in self.steps]
        for i, to in enumerate(around):
            if to != WALL and signal is not None:
                rise = signal.flat[to] - signal.flat[site]
                weights[i] *= math.exp(self.own(cell, "chemotaxis") * rise)
        keep = 0 if cell.heading < 0 else self.own(cell, "persistence")
        free = (1 - self.own(cell, "adhesion")) ** (states[:, around] > 0).sum(axis=1)
        tries = self.staged(cell, "motility_rate", "stage_motility")
        tries = tries * self.response(cell, "motility_rate", site, states)
        for i, to in enumerate(around):
            rate = tries * ((1 - keep) * weights[i] / sum(weights) + keep * (i == cell.heading))
            turned, there = cell.but(heading=i if self.remembers else -1), states[:, to]
            goes = free * ((there == 0) + (there > 0) * self.own(cell, "swap_probability"))
            yield rate * goes, {site: there, to: turned}, PLAIN
            yield rate * (1 - goes), {site: turned}, PLAIN

    def rooms(self, cell, site, states):
        """(chance, line of sites): the daughter takes the first, and the last is empty."""
        found = []
        for i in range(len(self.steps)):
            line, blocked = [], np.ones(len(states), bool)
            while len(line) <= self.own(cell, "push"):
                line = [*line, self.around[line[-1] if line else site][i]]
                if line[-1] in (WALL, site):
                    break
                found.append((blocked & (states[:, line[-1]] == 0), line))
                blocked = blocked & (states[:, line[-1]] > 0)
        if not self.myopic:
            return [(there / len(self.steps), line) for there, line in found]
        shortest = np.min([np.where(there, len(line), 99) for there, line in found] or [99], axis=0)
        found = [(there & (shortest == len(line)), line) for there, line in found]
        choices = np.maximum(sum(there * 1 for there, _ in found), 1)
        return [(there / choices, line) for there, line in found]

    def ageing(self, cell, site, states):
        rate, rooms = self.leaving(cell, site, states), self.rooms(cell, site, states)
        room = sum(chance for chance, _ in rooms)
        if cell.stage < len(self.cycle(cell)):
            goes = room if cell.stage == self.given.get("checkpoint") else 1
            yield rate * goes, {site: cell.but(stage=cell.stage + 1)}, PLAIN
            yield rate * (1 - goes), {}, PLAIN
            return
        for (chance, line), (share, daughter) in product(rooms, self.daughters(cell)):
            shoved = {to: states[:, source] for source, to in pairwise(line)}
            new = {site: cell.but(stage=1), line[0]: daughter.code}
            yield rate * chance * share, shoved | new, BIRTH
        yield rate * (1 - room), {site: cell.but(stage=1)} if self.resets else {}, FAILURE

    def daughters(self, cell):
        mutation = self.own(cell, "mutation")
        others = [(chance, Cell(1, self.number(name))) for name, chance in mutation.items()]
        return [(1 - sum(mutation.values()), Cell(1, cell.kind)), *others]

    def others(self, cell, site, states):
        dying = self.staged(cell, "death_rate", "stage_death")
        yield dying * self.response(cell, "death_rate", site, states), {site: 0}, PLAIN
        for name, rate in self.own(cell, "switching").items():
            rate = rate * self.response(cell, f"switching.{name}", site, states)
            yield rate, {site: cell.but(kind=self.number(name))}, PLAIN

    # Doses. Each takes one state, as a list, and yields (chance, state).

    def survive(self, entry, state, site):
        cell, chance = Cell.of(state[site]), 1
        for name in ("survival", f"types.{list(self.types)[cell.kind - 1]}.survival"):
            given = entry.get(name, 1)
            if isinstance(given, dict):
                chance *= given.get(self.cycle(cell)[cell.stage - 1][1], 1)
            elif np.ndim(given) == 1:
                chance *= given[cell.stage - 1]
            else:
                chance *= np.broadcast_to(given, self.shape).flat[site]
        yield chance, state
        yield 1 - chance, [*state[:site], 0, *state[site + 1 :]]

    def passage(self, share, state):
        cells, blank = [code for code in state if code > 0], [min(code, 0) for code in state]
        kept = list(combinations(cells, round(share * len(cells))))
        for chosen in kept:
            yield from ((chance / len(kept), new) for chance, new in self.place(chosen, blank))

    def place(self, codes, state):
        empty = [site for site, code in enumerate(state) if code == 0 and self.inside[site]]
        ways = list(permutations(empty, len(codes)))
        for sites in ways:
            placed = dict(zip(sites, codes, strict=True))
            yield 1 / len(ways), [placed.get(site, code) for site, code in enumerate(state)]

    def dosed(self, entry, states, chances):
        steps = []
        if any(name.endswith("survival") for name in entry):
            steps += [lambda s, i=i: self.survive(entry, s, i) for i in range(len(self.sites))]
        if "passage" in entry:
            steps.append(lambda state: self.passage(entry["passage"], state))
        if add := entry.get("add"):
            add = add if isinstance(add, dict) else {"": add}
            new = [Cell(1, self.number(name)).code for name, n in add.items() for _ in range(n)]
            steps.append(lambda state: self.place(new, state))
        for step in steps:
            after = defaultdict(float)
            for state, chance in zip(states.tolist(), chances, strict=True):
                for share, new_state in step(state):
                    after[tuple(new_state)] += chance * share
            states, chances = np.array(list(after)), np.array(list(after.values()))
        return states, chances

    # Solving

    def generator(self, states):
        """All the states that these reach, and the rates: between them, then of each counter."""
        number = {key: i for i, key in enumerate(keys(states).tolist())}
        blocks, entries, counting, done = [states], [], [], 0
        while len(block := blocks[-1]):
            cells = (block > 0).sum(axis=1)
            running = cells >= self.given.get("stop_below", 0)
            running &= cells <= self.given.get("stop_above", math.inf)
            counts, reached = (
                np.zeros((len(block), 3)),
                [(np.zeros(0), np.zeros(0, int), block[:0])],
            )
            for site in range(len(self.sites)):
                for code in np.unique(block[running & (block[:, site] > 0), site]).tolist():
                    rows = np.flatnonzero(running & (block[:, site] == code))
                    arguments = Cell.of(code), site, block[rows]
                    kinds = (self.moves, self.ageing, self.others)
                    for rate, changes, counters in (e for each in kinds for e in each(*arguments)):
                        rate, after = np.broadcast_to(rate, rows.shape), block[rows]
                        counts[rows] += np.outer(rate, counters)
                        for changed, new in changes.items():
                            after[:, changed] = new
                        happens = rate > 1e-12
                        reached.append((rate[happens], done + rows[happens], after[happens]))
            rates, sources, after = map(np.concatenate, zip(*reached, strict=True))
            unique, first, which = np.unique(keys(after), return_index=True, return_inverse=True)
            known = len(number)
            numbers = np.array([number.setdefault(k, len(number)) for k in unique.tolist()], int)
            entries += [(rates, numbers[which], sources), (-rates, sources, sources)]
            counting.append(counts)
            blocks.append(after[first[numbers >= known]])
            done += len(block)
        rates, targets, sources = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((rates, (targets, sources)), shape=(done, done))
        matrix = sparse.vstack([matrix, sparse.csr_array(np.concatenate(counting).T)], format="csr")
        matrix.resize(done + 3, done + 3)
        return np.concatenate(blocks), matrix

    def solve(self, breaks=()):
        """The states at t_end, their chances, and the counters' means. `breaks` are further times
        at which rates jump."""
        stages, kinds = np.ravel(self.given["initial"]), self.given.get("initial_types")
        first = Cell(stages, 1 if kinds is None else np.ravel(kinds)).code * (stages > 0)
        states, chances, counters = np.array([[*first, WALL]]), np.ones(1), np.zeros(3)
        timeline = self.given.get("timeline", {})
        for time, until in pairwise(sorted({0, *timeline, *breaks, self.given["t_end"]})):
            self.at(time)
            states, chances = self.dosed(timeline.get(time, {}), states, chances)
            states, matrix = self.generator(states[chances > 0])
            before = np.zeros(len(states) + 3)
            before[: np.count_nonzero(chances > 0)] = chances[chances > 0]
            after = expm_multiply(matrix * (until - time), before)
            chances, counters = after[:-3], counters + after[-3:]
        return states[:, :-1] % 256, chances, counters


def keys(states):
    """A number for each state. Two states share one with a chance of about 2⁻⁶⁴."""
    weights = np.random.default_rng(0).integers(2**64, size=states.shape[1], dtype=np.uint64)
    return states.astype(np.uint64) @ weights


def sample(runs, **keywords):
    """The final states and counters of many runs, each over two records."""
    given = {n: keywords.pop(n) for n in msm.Parameters.__annotations__ if n in keywords}
    p = msm.Parameters(dt=0.6 * given["t_end"], **given)
    states, counters = np.zeros((runs, *p.initial.shape), int), []
    for seed in range(runs):
        model = msm.CellModel(_parameters=p, rng=seed, **keywords)
        model.run_model()
        table = model._population.table()
        kinds, traits = table.trait("_type_number", 1), table.trait("trait", 0)
        states[seed][table.sites] = Cell(table.stage.astype(int), kinds, traits).code
        counters.append([model.datacollector.model_vars[name][-1] for name in COUNTERS])
    return states.reshape(runs, -1), np.array(counters)


def p_value(samples, solution, counters=True):
    """The chance of a misfit this large, over several views of the states (Bonferroni)."""
    (seen, counted), (states, chances, means) = samples, solution
    if not np.isin(keys(seen), keys(states[chances > 0])).all():
        return 0.0
    both = np.concatenate([seen, states])
    cells = Cell.of(both)
    views = [keys(both), keys(both > 0), (both > 0).sum(axis=1), *both.T]
    views += [keys(np.sort(each * (both > 0), axis=1)) for each in cells[:3]]
    values = [_chi_square(view, chances) for view in views]
    for observed, mean in zip(counted.T, means, strict=True) if counters else ():
        error = max(stats.sem(observed), 1 / len(seen))
        values.append(2 * stats.norm.sf(abs(observed.mean() - mean) / error))
    return min(1, min(values) * len(values))


def _chi_square(view, chances):
    """`view` labels the runs, and then the states."""
    labels, runs = np.unique(view, return_inverse=True)[1], len(view) - len(chances)
    expected = np.bincount(labels[runs:], chances) * runs
    observed = np.bincount(labels[:runs], minlength=expected.size)
    rare = expected < 10
    expected, observed = (np.append(a[~rare], a[rare].sum()) for a in (expected, observed))
    if expected[-1] < 10:
        expected, observed = (np.append(a[:-2], a[-2:].sum()) for a in (expected, observed))
    misfit = ((observed - expected) ** 2 / expected).sum()
    return stats.chi2.sf(misfit, expected.size - 1) if expected.size > 1 else 1


def check(keywords, wrong=None, runs=1200, **options):
    """Runs must fit the master equation of `keywords`, and not that with the changes in `wrong`."""
    samples = sample(runs, **keywords, **options)
    assert p_value(samples, Chain(**keywords).solve()) > FITS
    if wrong is not None:
        assert p_value(samples, Chain(**keywords | wrong).solve()) < FAILS
