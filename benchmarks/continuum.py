"""The continuum's speed, as ratios within one run: python benchmarks/continuum.py

With --accuracy, the errors of both closures against the lattice model instead, in a few minutes.
With --limits, the errors of the default mesh, and two cases in which the mean field is poor.
"""

import sys
import time
import warnings
from unittest import mock

import numpy as np

import msm_mesa as msm

RUNS = 50
CASES = {
    **{
        f"From {density}, r_m = {rate}": {"initial_density": density, "motility_rate": rate}
        for density in (0.1, 0.01)
        for rate in (0.1, 1, 10)
    },
    "K = 3": {"stages": 3},
    "K = 30": {"stages": 30},
    "`stage_rates=(2, 8, 8, 8, 8)`": {"stage_rates": (2, 8, 8, 8, 8)},
    '`phases={"G1": (2, 0.6), "S/G2/M": (8, 0.4)}`': {
        "phases": {"G1": (2, 0.6), "S/G2/M": (8, 0.4)}
    },
    "`death_rate=0.1`": {"death_rate": 0.1},
    "`death_rate=0.3`, from 0.1": {"death_rate": 0.3, "initial_density": 0.1},
    **{
        f"From 0.001, r_m = {rate}, to t = {end}": {
            "initial_density": 0.001,
            "motility_rate": rate,
            "t_end": end,
        }
        for rate, end in ((1, 30), (10, 20))
    },
}


def seconds(function, repeats=3, **keywords):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(**keywords)
        times.append(time.perf_counter() - start)
    return min(times)


def speed():
    print("| Work | Measured |\n|---|---|")
    ensemble = {"replicates": 100, "rng": 1, "workers": 1, "progress": False}
    for variant in ("reset", "myopic-remain"):
        for rate in (1, 10):
            model = {"variant": variant, "motility_rate": rate}
            pair = seconds(msm.solve_continuum, closure="pair", **model)
            ratio = seconds(msm.simulate, 2, **ensemble, **model) / pair
            print(f"| Pair closure, {variant}, r_m = {rate}: {pair:.2f} s", end=" ")
            print(f"| {ratio:.1f}× as fast as 100 runs |", flush=True)

    disc = {"initial": (np.hypot(*np.mgrid[:120, :120] - 59.5) <= 10).astype(int), "dx": 0.5}
    near = seconds(msm.solve_continuum, 2, **disc)
    with mock.patch("msm_mesa.continuum.region._LEAST_MARGIN", 240):
        ratio = seconds(msm.solve_continuum, 1, **disc) / near
    print(f"| 2-D PDE from a disc: {near:.1f} s | {ratio:.1f}× as fast as on the whole mesh |")


def errors(**keywords):
    """The greatest errors of the mean field's density, and of the pair closure's and its PCF."""
    runs = msm.simulate(replicates=RUNS, rng=1, pcf_distance=1, progress=False, **keywords)
    lattice = runs[["density", "pcf"]].mean("replicate")
    field, pair = (msm.solve_continuum(closure=c, **keywords) for c in ("mean-field", "pair"))
    gaps = [abs(each.density - lattice.density) for each in (field, pair)]
    gaps.append(abs(pair.pcf / lattice.pcf - 1).where(lattice.density >= 0.1))
    return [float(gap.max()) for gap in gaps]


def accuracy():
    warnings.filterwarnings("ignore", "slow cells from")
    names = " | ".join(variant.replace("-", " ").title() for variant in msm.VARIANTS)
    print(f"| Case | Mean field | {names} | PCF |\n{'|---' * 9}|")
    for name, case in CASES.items():
        field, pair, pcf = np.transpose(
            [errors(variant=v, **{"t_end": 15, "dt": 0.5} | case) for v in msm.VARIANTS]
        )
        cells = " | ".join(f"{error:.3f}" for error in pair)
        span = f"{field.min():.2f}–{field.max():.2f}"
        print(f"| {name} | {span} | {cells} | {pcf.max():.0%} |", flush=True)


def mesh_error(**keywords):
    """The default dx, and its greatest relative error in density, by Richardson extrapolation."""
    default = msm.solve_continuum(**keywords)
    dx, coarse = default.attrs["dx"], default.density
    fine = msm.solve_continuum(dx=dx / 2, **keywords).density
    return dx, float(abs(coarse / (fine + (fine - coarse) / 3) - 1).max())


def column_gaps(name, **keywords):
    """The greatest gap in a variable between the mean of the runs and the PDE."""
    keywords |= {"fields": True, "stages": 1, "proliferation_rate": 0, "boundary_x": "reflecting"}
    runs = msm.simulate(replicates=RUNS, rng=1, progress=False, **keywords)
    return float(abs(runs[name].mean("replicate") - msm.solve_continuum(**keywords)[name]).max())


def limits():
    invasion = {"width": 200, "initial_columns": 10, "initial_density": 0.5, "t_end": 300}
    invasion |= {"boundary_x": "reflecting", "dt": 100}
    cases = {
        "r_m = 4, r_p = 0.0233": invasion | {"motility_rate": 4, "proliferation_rate": 0.0233},
        "r_m = r_p = 0.305": invasion | {"motility_rate": 0.305, "proliferation_rate": 0.305},
    }
    for name, case in cases.items():
        dx, error = np.max([mesh_error(variant=v, **case) for v in msm.VARIANTS], axis=0)
        print(f"Invasion at {name}: dx = {dx:.3g}, error {error:.2%}", flush=True)

    x = np.indices((60, 200))[0]
    blocks = {"initial_field": 0.95 * (abs(x - 29.5) < 15), "initial_types": 1 + (x >= 30)}
    blocks |= {"types": {"a": {}, "b": {}}, "motility_rate": 100, "t_end": 1, "dt": 1}
    gaps = [column_gaps(name, **blocks) for name in ("type_profile", "profile")]
    print("Two blocks that meet: a type is off by {:.2f}, and the total by {:.2f}".format(*gaps))
    queue = {"signal": np.cos(2 * np.pi * x / 60), "chemotaxis": 1000, "width": 60, "height": 200}
    gap = column_gaps("profile", initial_density=0.5, motility_rate=10, dt=1, **queue)
    print(f"A steep signal at density 0.5: a column is off by {gap:.2f}")


if __name__ == "__main__":
    if "--accuracy" in sys.argv:
        accuracy()
    elif "--limits" in sys.argv:
        limits()
    else:
        speed()
