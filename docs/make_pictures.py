"""Remake the pictures of the manual: all of them, or those named, such as `dosing.png`.

    python docs/make_pictures.py [NAME ...]

A page shows a picture as `images/NAME.png`. It comes from a `NAME.py` under `examples/` if there is
one, from the page's own Python blocks if they save it, and otherwise from its line in OTHERS. That
of the live page needs Playwright and Chromium, and those of inference the extra `infer`.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
WIDEST = 900  # pixels

FIRST_SCREEN = """
import runpy
import matplotlib.pyplot as plt
import msm_mesa as msm

spheroid = runpy.run_path("examples/studies/spheroid.py")["run"].sel(time=240)
runs = {name: msm.simulate(variant=name, lattices=True, dt=10, rng=1) for name in msm.VARIANTS}
figure = plt.figure(figsize=(10, 4.3), layout="constrained")
left, right = figure.subfigures(1, 2, width_ratios=[3, 2])
for ax in msm.plots.lattices(runs, ax=left.subplots(2, 3)).flat:
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    ax.title.set_fontsize("medium")
ball = msm.plots.lattices(spheroid, view="cutaway", ax=right.subplots())
ball.set_title("A spheroid that starves, on day 10 (µm)", fontsize="medium")
figure.savefig("lattices.png", dpi=180)
"""
PAPER = ("-m", "msm_mesa", "paper", "--seed", "1", "--figures", "7", "12", "14")
PAGE = (str(DOCS.parent / "benchmarks/page.py"), "--picture", "page.png")
POSITIONS = (
    *("-m", "msm_mesa", "fit", "positions", "examples/lab/simulated_centres.csv", "--seed", "1"),
    *("--spacing", "20", "--field", "800", "800", "--variant", "myopic-remain", "--runs", "1500"),
)

# For each picture: Python's arguments, and the file that they write.
OTHERS = {
    "lattices.png": (("-c", FIRST_SCREEN), "lattices.png"),
    "page.png": (PAGE, "page.png"),
    "positions.png": (POSITIONS, "fit/fit.png"),
    "paper-07.png": (PAPER, "paper/figure-07.png"),
    "paper-12.png": (PAPER, "paper/figure-12.png"),
    "paper-14.png": (PAPER, "paper/figure-14.png"),
}


def sources():
    """OTHERS, with the rest of the pictures that the pages show. One that nothing makes is None."""
    found = dict(OTHERS)
    for page in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]:
        text = page.read_text(encoding="utf-8")
        code = "".join(re.findall(r"^```python\n(.*?)^```$", text, re.DOTALL | re.MULTILINE))
        for name in re.findall(r"images/([\w-]+\.(?:png|gif))", text):
            example = next(EXAMPLES.rglob(f"{Path(name).stem}.py"), None)
            own = ("-c", code) if f'"{name}"' in code else None
            arguments = (str(example),) if example else own
            found[name] = found.get(name) or (arguments and (arguments, name))
    return found


def keep_small(made, kept):
    if made.suffix == ".gif" or made.name == "page.png":  # a screenshot's text would blur
        shutil.copy(made, kept)
        return
    with Image.open(made) as image:
        small = image.convert("RGB")
    small.thumbnail((WIDEST, WIDEST), Image.Resampling.LANCZOS)
    small = small.quantize(method=Image.Quantize.FASTOCTREE)
    small.putpalette([255 if level > 250 else level for level in small.getpalette()])  # white paper
    small.save(kept, optimize=True)


def main(names):
    known, done = sources(), set()
    with TemporaryDirectory() as folder:
        shutil.copytree(EXAMPLES, Path(folder, "examples"))
        for name in names or known:
            if not known.get(name):
                continue
            arguments, made = known[name]
            if arguments not in done:
                environment = os.environ | {"MPLBACKEND": "agg"}
                subprocess.run(
                    [sys.executable, *arguments], cwd=folder, env=environment, check=True
                )
                done.add(arguments)
            keep_small(Path(folder, made), DOCS / "images" / name)
            print(f"Made {name}", flush=True)
    if missing := [name for name in names or known if not known.get(name)]:
        sys.exit(f"Nothing makes {', '.join(missing)}: add a line to OTHERS")


if __name__ == "__main__":
    main(sys.argv[1:])
