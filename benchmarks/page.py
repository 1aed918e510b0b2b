"""A step and a redraw of the whole page, against Mesa's stock renderer for the lattice alone.

    python benchmarks/page.py

Both are rendered by Solara in this process, up to the finished PNGs, and take turns frame by frame
on the same run. The browser's share is not measured. The stock renderer is not charged for the
step, nor for bringing the agents up to date, and draws no grid lines.
"""

import contextlib
import statistics
import threading
import time
import warnings

import ipyvuetify
import mesa
import solara
from matplotlib.colors import to_hex

import msm_mesa as msm
from msm_mesa.app import make_page
from msm_mesa.plots.style import sequence_colors

with warnings.catch_warnings(action="ignore"):  # Solara finds fault with Mesa 3.3
    from mesa.visualization import SpaceRenderer
    from mesa.visualization.components import AgentPortrayalStyle
    from mesa.visualization.solara_viz import SpaceRendererComponent

FRAMES = 20
# About 8,000 cells throughout. The count changes at every step, so no random envelope is reused.
RUN = {
    "initial_density": 0.78,
    "initial_stages": "asynchronous",
    "proliferation_rate": 0.05,
    "seed": 1,
}


def page_frames():
    """Yield the time that each click on Step takes."""
    with contextlib.redirect_stdout(None):  # without a server, Solara prints the app bar
        _, context = solara.render(
            solara.AppLayout(children=[make_page(**RUN)]), handle_error=False
        )
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        thread.join(30)  # the continuum, which is solved once
    step = context.find(ipyvuetify.Btn, children=["Step"]).widget
    while True:
        start = time.perf_counter()
        step.click()
        yield time.perf_counter() - start


def stock_frames(model):
    """Yield the time that each drawing of the lattice takes."""
    colors = [to_hex(color) for color in sequence_colors(model.parameters.stages)]

    def portrayal(cell):
        return AgentPortrayalStyle(color=colors[cell.stage - 1], marker="s", size=8)

    renderer = SpaceRenderer(model, backend="matplotlib")
    with warnings.catch_warnings(action="ignore"):  # Mesa 3.5 prefers a call that 3.3 lacks
        renderer.draw_agents(portrayal)
    while True:
        model.step()
        len(model.agents)
        start = time.perf_counter()
        _, context = solara.render(SpaceRendererComponent(model, renderer), handle_error=False)
        seconds = time.perf_counter() - start
        context.close()
        yield seconds


def main():
    model = msm.CellModel(**RUN)
    turns = zip(page_frames(), stock_frames(model), strict=True)
    next(turns)  # the first step compiles the kernel
    page, stock = zip(*(next(turns) for _ in range(FRAMES)), strict=True)
    cells = model.datacollector.model_vars["cells"][-FRAMES:]
    print(f"Mesa {mesa.__version__}, {min(cells):,} to {max(cells):,} cells, {FRAMES} frames")
    for name, seconds in (("step and whole page", page), ("stock renderer, lattice only", stock)):
        mean, median = statistics.mean(seconds), statistics.median(seconds)
        print(f"{name:<30}mean {1000 * mean:5.0f} ms   median {1000 * median:5.0f} ms")
    print(f"page / stock renderer: {sum(page) / sum(stock):.2f} (target: at most 1)")


if __name__ == "__main__":
    main()
