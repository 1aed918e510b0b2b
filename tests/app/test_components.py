"""Our page and Mesa's stock components, rendered by Solara without a browser."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import ipyvuetify as v
import ipywidgets
import numpy as np
import pytest
import solara

import msm_mesa as msm
from msm_mesa.app import make_page, theory
from msm_mesa.app.extras import Extras
from msm_mesa.app.form import ARRAYS, FIELDS, fill_form
from msm_mesa.app.player import Bench, Player

SMALL = {"width": 12, "height": 10, "initial_density": 0.3, "seed": 1, "engine": "agents"}


class Screen:
    def __init__(self, element):
        self.before = set(threading.enumerate())
        _, self.context = solara.render(solara.AppLayout(children=[element]), handle_error=False)
        self.settle()

    def settle(self):
        for thread in set(threading.enumerate()) - self.before:
            thread.join(120)

    def all(self, kind):
        return self.context.find(kind).widgets

    def click(self, text):
        self.context.find(v.Btn, children=[text]).widget.click()
        self.settle()

    def pictures(self):
        return [bytes(image.value) for image in self.all(ipywidgets.Image)]

    def having(self, trait):
        return [widget for widget in self.all(v.VuetifyTemplate) if widget.has_trait(trait)]

    def fields(self):
        (form,) = self.having("sections")
        return {f["name"]: f.get("props") for _, rows in form.sections for row in rows for f in row}

    def edit(self, name, text):
        self.having("sections")[0].vue_edit([name, text])
        self.settle()

    def alerts(self):
        return [alert.children[0] for alert in self.all(v.Alert)]


@pytest.fixture
def show():
    screens = []
    yield lambda element: screens.append(Screen(element)) or screens[-1]
    for screen in screens:
        screen.context.close()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"cell_class": int}, "cell_class must be a subclass"),
        ({"model_class": int}, "model_class must be a subclass"),
        ({"engine": "fast"}, "engine must be one of"),
        ({"rule": {"keep": 1}}, "rule.keep needs a cell_class"),
        ({"mask": np.ones(3)}, "mask must be"),
    ],
)
def test_make_page_refuses_what_no_field_could_mend(keywords, words):
    with pytest.raises(ValueError, match=words):
        make_page(**keywords)


def test_a_setting_is_sent_to_rule_unless_the_page_has_a_field_of_its_name():
    own = type("Own", (msm.Cell,), {"growth_rate": 1.0, "gradient": 2.0})
    make_page(cell_class=own, gradient=0.1, chemotaxis=1)
    with pytest.raises(TypeError, match="growth_rate is a setting of Own"):
        make_page(cell_class=own, growth_rate=2)


def test_every_field_has_a_control_and_steps_do_not_solve_the_continuum(show, monkeypatch):
    solved = []

    def solve_continuum(**keywords):
        solved.append((keywords["motility_rate"], keywords["timeline"]))
        return msm.solve_continuum(**keywords)

    monkeypatch.setattr(theory, "solve_continuum", solve_continuum)
    theory.solve.cache_clear()
    screen = show(
        make_page(**SMALL, motility_rate=1.234, initial_columns=3, mask=np.ones((12, 10), bool))
    )
    names = {name.partition("/")[0] for name in screen.fields()}
    assert names == FIELDS.keys() - ARRAYS | {"mask", "signal"}

    screen.click("Step")
    screen.click("Step")
    assert solved == [(1.234, None)]
    screen.edit("motility_rate", "0")
    screen.click("Reset")
    assert solved[1:] == [(1.234, {0.2: {"motility_rate": 0}}), (0, None)]
    assert "Mean field" in screen.having("scene")[0].scene


def test_a_greyed_field_shows_the_value_in_use_and_then_its_own_again(show):
    screen = show(make_page(**SMALL, stages=7))
    for phases, expected in [
        ("G1:2:3, S:1:5", [(True, "3"), (True, "0.125")]),
        ("", [(False, "7"), (False, "1")]),
    ]:
        screen.edit("phases", phases)
        fields = [screen.fields()[name] for name in ("stages", "proliferation_rate")]
        assert [(field["disabled"], field["value"]) for field in fields] == expected
    assert len(json.loads(screen.having("scene")[0].scene)["charts"][1]["bars"]) == 7


def test_a_page_that_cannot_start_says_why_and_can_be_mended(show):
    class Picky(msm.Cell):
        def __init__(self, model, **keywords):
            if model.parameters.motility_rate:
                raise KeyError("speed")
            super().__init__(model, **keywords)

    screen = show(make_page(cell_class=Picky, **SMALL))
    screen.click("Step")
    assert screen.alerts()[0].startswith("The run could not start on KeyError: 'speed'.")
    assert screen.having("scene") == []
    screen.edit("motility_rate", "0")
    screen.click("Reset")
    assert (screen.alerts(), len(screen.having("scene"))) == ([], 1)


class Culling(msm.CellModel):
    def __init__(self, doses, gradient=0.5, halts=False, width=8, **keywords):
        super().__init__(width=width, **{"height": 2 * len(doses)} | keywords)
        self.doses, self.gradient, self.halts = doses, gradient, halts

    def step(self):
        self.apply({"death_rate": self.doses.pop() * self.gradient})
        super().step()
        if self.halts:
            self.stop()


def test_a_model_class_has_fields_for_its_own_keywords_and_keeps_its_own_defaults(show):
    doses = [1, 2, 3]
    screen = show(make_page(model_class=Culling, doses=doses, engine="agents", seed=1))

    def shown(*names):
        return [screen.fields()[name]["value"] for name in names]

    assert [n for n in screen.fields() if "." in n] == ["model.gradient", "model.halts"]
    assert shown("model.gradient", "gradient", "width", "height") == ["0.5", "", "8", "6"]
    screen.edit("width", "100")
    screen.edit("model.gradient", "2")
    screen.click("Step")
    screen.click("Step")
    assert shown("death_rate") == ["4"]
    assert json.loads(screen.having("scene")[0].scene)["width"] == 100
    screen.edit("model.gradient", "steep")
    assert screen.alerts() == ["“Gradient” must be a number, not 'steep'."]
    screen.edit("model.gradient", "1")
    screen.edit("model.halts", "true")
    screen.click("Reset")
    screen.click("Step")
    assert (shown("death_rate"), doses) == (["3"], [1, 2, 3])
    assert screen.alerts() == ["The run stopped at time 0.1, when its own rules ended it."]


def test_a_play_thread_cannot_step_past_a_reset_or_a_closed_tab():
    bench = Bench(fill_form(width=12, height=10), Extras(engine="agents"))
    with ThreadPoolExecutor(1) as play:
        first = Player(bench)
        play.submit(first.step).result()
        assert first.time == 0.1
        second = Player(bench)
        play.submit(second.step).result()
    assert second.time == 0
    second.step()
    bench.close()
    second.step()
    assert (second.time, second.running) == (0.1, False)


def test_play_waits_for_a_slow_render_and_so_can_be_paused(show):
    from mesa.visualization.utils import update_counter

    laps = solara.reactive(0)

    @solara.component
    def Slow():
        """It takes as long as several steps, as the page does on a busy computer."""
        update_counter.get()
        time.sleep(0.05)
        left = laps.value
        solara.use_effect(lambda: laps.set(max(left - 1, 0)))

    screen = show(solara.Div(children=[make_page(**SMALL, t_end=500), Slow()]))
    play = screen.context.find(v.Btn, children=["▶"]).widget
    with screen.context:  # this thread is still rendering when Play's begins to step
        play.click()
        laps.value = 10
    play.click()
    screen.settle()
    now, _ = json.loads(screen.having("scene")[0].scene)["readings"][0][1].split(" of ")
    assert play.children == ["▶"] and float(now) < 500


@pytest.mark.parametrize("drawn_by", ["make_space_component", "SpaceRenderer"])
def test_mesas_stock_components_step_and_reset_a_cell_model(show, drawn_by):
    from mesa.visualization import (
        SolaraViz,
        SpaceRenderer,
        make_plot_component,
        make_space_component,
    )
    from mesa.visualization.components import AgentPortrayalStyle

    portrayed = {}

    def agent_portrayal(cell):
        portrayed[cell.pos] = cell.stage
        return AgentPortrayalStyle(color=f"C{cell.stage}", marker="s")

    model = solara.reactive(msm.CellModel(**SMALL))
    components, renderer = [make_plot_component("density")], None
    if drawn_by == "SpaceRenderer":
        renderer = SpaceRenderer(model.value, backend="matplotlib")
        if hasattr(renderer, "setup_agents"):
            renderer.setup_agents(agent_portrayal).draw_agents()
        else:
            renderer.draw_agents(agent_portrayal)
    else:
        components.insert(0, make_space_component(agent_portrayal))
    parameters = SMALL | {"seed": {"type": "InputText", "value": "2"}}
    screen = show(SolaraViz(model, renderer, components, model_params=parameters))

    for button, seed, now in (("Step", 1, 0.1), ("Reset", 2, 0)):
        before = screen.pictures()
        portrayed.clear()
        screen.click(button)
        assert (model.value.seed, model.value.sim_time) == (seed, now)
        assert [old != new for old, new in zip(before, screen.pictures(), strict=True)] == [
            True
        ] * 2
        lattice = model.value.lattice
        cells = {site: lattice[site] for site in zip(*lattice.nonzero(), strict=True)}
        assert cells.items() <= portrayed.items()
