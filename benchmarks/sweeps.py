"""How sweeps scale, as ratios within one run: python benchmarks/sweeps.py

Each time is that of the whole `batch.py` command, with its start-up, table and figure.
"""

import subprocess
import sys
import tempfile
import time


def seconds(flags, replicates, workers):
    with tempfile.TemporaryDirectory() as out:
        options = f"{flags} --replicates {replicates} --workers {workers} --seed 1".split()
        start = time.perf_counter()
        command = [sys.executable, "-m", "msm_mesa", "batch", *options, "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    long, short = "--motility-rate 100 300 --dt 1", "--width 20 --height 20 --dt 1"
    seconds(short, 1, 1)  # so that nothing is left to compile
    print("| Work | Measured |\n|---|---|")
    one, two = (seconds(long, 1400, workers) for workers in (1, 2))
    print(f"| A sweep of {one:.0f} s, on two workers | {one / two:.2f}× one |", flush=True)
    few, many = (seconds(short, replicates, 2) for replicates in (300, 3000))
    print(f"| 54,000 short runs against 5,400 | {many / few:.1f}× the time |")
