"""The exact distribution of a tiny lattice, from the rules as docs/models.md states them.

It shares no code with the package. A state is a number whose digits, base K + 1, are the sites.
"""

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import msm_mesa as msm

COUNTERS = ("attempts", "failures", "events")


def solve(
    initial,
    t_end,
    variant,
    motility_rate,
    stages=None,
    proliferation_rate=None,
    stage_rates=None,
    phases=None,
    boundary_x="periodic",
    boundary_y="periodic",
    checkpoint=None,
    death_rate=0,
    swap_probability=0,
    adhesion=0,
    bias=0,
):
    """Every state's sites, its probability at t_end, and the mean of each counter."""
    if phases:
        stage_rates = [n / duration for n, duration in phases.values() for _ in range(n)]
    rates = stage_rates or [stages * proliferation_rate] * stages
    last = len(rates)
    width, height = np.shape(initial)
    place = (last + 1) ** np.arange(width * height)
    states = np.arange((last + 1) ** (width * height))
    sites = states[:, None] // place % (last + 1)
    entries, counting = [], np.zeros((3, states.size))

    def jump(rate, change):
        rate, change = np.broadcast_arrays(rate, change)
        go = rate > 0
        entries.append((rate[go], (states + change)[go], states[go]))
        entries.append((-rate[go], states[go], states[go]))

    def site_at(x, y):
        x = x % width if boundary_x == "periodic" else x
        y = y % height if boundary_y == "periodic" else y
        return x * height + y if 0 <= x < width and 0 <= y < height else None

    for here in range(width * height):
        x, y = divmod(here, height)
        stage = sites[:, here]
        alive, leaving = stage > 0, np.array([0, *rates])[stage]
        around = [site_at(x + 1, y), site_at(x - 1, y), site_at(x, y + 1), site_at(x, y - 1)]
        around = [
            (s, b)
            for s, b in zip(around, (bias, -bias, 0, 0), strict=True)
            if s not in (None, here)
        ]
        empty = {s: sites[:, s] == 0 for s, _ in around}
        free = sum(empty[s] * 1 for s, _ in around)
        choices = np.maximum(free, 1) if "myopic" in variant else 4
        room = free / choices
        attempt = leaving * (stage == last)

        for there, lean in around:
            rate = alive * motility_rate * (1 + lean) / 4 * (1 - adhesion) ** (len(around) - free)
            exchange = (stage - sites[:, there]) * (place[there] - place[here])
            jump(rate * np.where(empty[there], 1, swap_probability), exchange)
            jump(attempt * empty[there] / choices, place[there] + (1 - last) * place[here])
        if "reset" in variant:
            jump(attempt * (1 - room), (1 - last) * place[here])
        jump(leaving * (stage < last) * np.where(stage == checkpoint, room, 1), place[here])
        jump(alive * death_rate, -stage * place[here])
        counting += [attempt, attempt * (1 - room), leaving + alive * (motility_rate + death_rate)]

    rate, to, source = map(np.concatenate, zip(*entries, strict=True))
    generator = sparse.csr_array((rate, (to, source)), shape=(states.size,) * 2)
    # Three more rows integrate the counters' rates.
    system = sparse.vstack([generator, sparse.csr_array(counting)], format="csr")
    system.resize(states.size + 3, states.size + 3)
    start = np.zeros(states.size + 3)
    start[np.ravel(initial) @ place] = 1
    end = expm_multiply(system * t_end, start)
    return sites, end[:-3], end[-3:]


def sample(runs, **keywords):
    """The final sites and counters of many runs, each over two records."""
    lattices, counters = [], []
    for seed in range(runs):
        model = msm.CellModel(rng=seed, dt=0.6 * keywords["t_end"], **keywords)
        model.run_model()
        lattices.append(model.lattice.ravel())
        counters.append([model.datacollector.model_vars[name][-1] for name in COUNTERS])
    return np.array(lattices), np.array(counters)


def p_value(samples, **keywords):
    """The chance of a misfit this large, over all the tests below (Bonferroni)."""
    lattices, counters = samples
    sites, probability, mean_counters = solve(**keywords)
    runs, base = len(lattices), sites.max() + 1
    seen = lattices @ base ** np.arange(sites.shape[1])
    if (probability[seen] <= 0).any():
        return 0.0

    def chi_square(label):
        expected = np.bincount(label, probability) * runs
        observed = np.bincount(label[seen], minlength=expected.size)
        rare = expected < 10
        expected, observed = (np.append(a[~rare], a[rare].sum()) for a in (expected, observed))
        if expected[-1] < 10:
            expected, observed = (np.append(a[:-2], a[-2:].sum()) for a in (expected, observed))
        misfit = ((observed - expected) ** 2 / expected).sum()
        return stats.chi2.sf(misfit, expected.size - 1) if expected.size > 1 else 1

    pattern = (sites > 0) @ 2 ** np.arange(sites.shape[1])
    views = [np.arange(len(sites)), pattern, *sites.T, *((sites == k).sum(1) for k in range(base))]
    values = [chi_square(label) for label in views]
    for observed, expected in zip(counters.T, mean_counters, strict=True):
        error = max(stats.sem(observed), 1 / runs)
        values.append(2 * stats.norm.sf(abs(observed.mean() - expected) / error))
    return min(1, min(values) * len(values))
