"""The page in headless Chromium, which may reach nothing but the test's own server."""

import contextlib
import importlib.util
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import msm_mesa as msm

pytestmark = pytest.mark.slow

PATIENCE = 120  # seconds; a wait ends as soon as its condition holds
PLAY = "Play or pause"
OWN_PAGE = """
import msm_mesa as msm
from msm_mesa.app import make_page

class Fragile(msm.Cell):
    def move(self):
        if self.model.sim_time > 0.15:
            raise RuntimeError("<b>{{ 1 + 1 }}</b>")
        super().move()

page = make_page(cell_class=Fragile, width=20, height=20, initial_density=0.3, dt=0.15, seed=1)
"""
PROTOCOL_PAGE = """
import msm_mesa as msm
from msm_mesa.app import make_page

class Culling(msm.CellModel):
    def __init__(self, spared=1, **keywords):
        super().__init__(width=20, height=20, **keywords)
        self.spared = spared

    def step(self):
        self.apply({"survival": self.spared})
        super().step()

page = make_page(model_class=Culling, engine="agents", initial_density=1, initial_columns=5, seed=1)
"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    needs = {
        "chromium on PATH": chromium,
        "playwright": importlib.util.find_spec("playwright"),
        "solara-assets": any(Path(sys.prefix).glob("share/solara/cdn/@widgetti/solara-vuetify-*")),
    }
    if missing := [name for name, found in needs.items() if not found]:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"the browser tests need {' and '.join(missing)}")

    from playwright.sync_api import sync_playwright

    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


class Server:
    def __init__(self, arguments, port, folder):
        self.port, self.url, self.log = port, f"http://127.0.0.1:{port}", folder / "server.log"
        environment = {
            "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
            "SOLARA_ASSETS_CDN": f"{self.url}/static/no-cdn/",  # a missing script is not fetched
        }
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", *arguments, "--port", str(port)],
                stdout=log,
                stderr=log,
                cwd=folder,
                env=os.environ | environment,
            )

    def wait(self):
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(0.1)
                break
        pytest.fail(f"the server did not start:\n{self.log.read_text()}")

    def close(self):
        self.process.kill()
        self.process.wait()


class Tab:
    def __init__(self, context, server, address, width):
        from playwright.sync_api import expect

        expect.set_options(timeout=1000 * PATIENCE)
        self.expect, self.page, self.faults = expect, context.new_page(), []
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        self.page.on("request", lambda request: self._check_host(request.url, server))
        server.wait()
        self.page.set_viewport_size({"width": width, "height": 650})
        self.page.goto(address or server.url)
        self.shows(".msm-page", re.compile(r"Time\s*0 of| must be "))

    def _check_host(self, url, server):
        if not url.removeprefix("blob:").startswith((server.url, "data:")):
            self.faults.append(url)

    def shows(self, selector, text):
        self.expect(self.page.locator(selector)).to_contain_text(text)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label, number=0):
        return self.page.locator(".msm-form").get_by_label(label, exact=True).nth(number)

    def type(self, label, text, number=0):
        self.field(label, number).fill(text)
        self.field(label, number).press("Enter")

    def choose(self, menu, option):
        self.page.locator(f".msm-field-{menu} .v-select").last.click()
        self.page.get_by_role("option", name=option, exact=True).last.click()

    def can_read(self, text):
        """Waits for an alert with this text that is whole in the window, with nothing over it."""
        script = """text => [...document.querySelectorAll(".v-alert")].some(alert => {
            const { left, right, top, bottom } = alert.getBoundingClientRect();
            const corners = [[left + 4, top + 4], [right - 4, bottom - 4]];
            const onTop = corners.every(at => alert.contains(document.elementFromPoint(...at)));
            return onTop && alert.textContent.includes(text);
        })"""
        self.page.wait_for_function(script, arg=text, polling=100)

    def has_no_alert(self):
        self.expect(self.page.locator(".v-alert")).to_have_count(0)

    def picture(self, name):
        """For a person to look at, in the folder that PAGE_PICTURES names."""
        if folder := os.environ.get("PAGE_PICTURES"):
            self.page.screenshot(path=Path(folder, f"{name}.png"), animations="disabled")

    def lattice(self, unlike=()):
        """A checksum of the lattice's pixels, once it is drawn and is none of `unlike`."""
        script = """unlike => {
            const canvas = document.querySelector("canvas.msm-lattice");
            if (!canvas) return false;
            const image = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
            const pixels = new Int32Array(image.data.buffer);
            const sum = "#" + pixels.reduce((sum, pixel) => (31 * sum + pixel) | 0);
            return !unlike.includes(sum) && sum;
        }"""
        return self.page.wait_for_function(script, arg=list(unlike), polling=100).json_value()

    def download(self, name):
        with self.page.expect_download() as started:
            self.button(name).click()
        return started.value.path()


@pytest.fixture
def serve(browser, free_port, tmp_path):
    with contextlib.ExitStack() as servers:

        def start(*arguments):
            server = Server(arguments, free_port(), tmp_path)
            return servers.enter_context(contextlib.closing(server))

        yield start


@pytest.fixture(scope="module")
def app(browser, free_port, tmp_path_factory):
    arguments, folder = ["msm_mesa", "app", "--no-browser"], tmp_path_factory.mktemp("app")
    with contextlib.closing(Server(arguments, free_port(), folder)) as server:
        yield server


@pytest.fixture
def visit(browser):
    """Opens tabs in one window, and afterwards checks that nothing threw in any."""
    tabs = []
    with browser.new_context() as context:
        context.set_default_timeout(1000 * PATIENCE)

        def open_tab(server, address=None, width=1366):
            tabs.append(Tab(context, server, address, width))
            return tabs[-1]

        yield open_tab
        for tab in tabs:
            assert tab.faults == []
            assert tab.page.get_by_text("Traceback (most recent call last)").count() == 0


def test_step_play_change_and_reset_in_one_of_two_tabs(app, visit):
    other, tab = visit(app), visit(app)
    start = tab.lattice()
    tab.button("Step").click()
    tab.shows(".msm-readings", "0.1 of 15")
    stepped = tab.lattice(unlike=[start])
    assert list(pd.read_csv(tab.download("Download table"))["sim_time"]) == [0, 0.1]

    tab.button(PLAY).click()
    end_time = tab.page.get_by_label("End time")
    end_time.fill("0.3")
    seen = [stepped]
    while len(seen) < 4:
        seen.append(tab.lattice(unlike=seen))
    assert end_time.input_value() == "0.3"  # new frames leave what is being typed alone
    tab.choose("variant", "Reset")
    tab.shows(".msm-message", "Press Reset")
    tab.button(PLAY).click()
    tab.expect(tab.button("Step")).to_be_enabled()

    tab.type("Random seed", "2")
    tab.button("Reset").click()
    tab.shows(".msm-command", "msm-mesa run --variant reset --t-end 0.3 --seed 2")
    tab.shows(".msm-readings", re.compile(r"Time\s*0 of 0.3"))

    tab.button(PLAY).click()
    tab.shows(".msm-readings", "0.3 of 0.3")
    model = msm.CellModel(variant="reset", t_end=0.3, rng=2)
    model.run_model()
    table = pd.read_csv(tab.download("Download table"))
    pd.testing.assert_frame_equal(table, model.datacollector.get_model_vars_dataframe())

    tab.expect(tab.button("Step")).to_be_disabled()
    tab.button("Growth to confluence").click()
    tab.button("Step").click()
    tab.shows(".msm-readings", "0.1 of 15")
    tab.button("Reset").click()
    tab.shows(".msm-readings", re.compile(r"Time\s*0 of 15"))

    assert other.lattice() == start
    other.button("Step").click()
    other.shows(".msm-readings", "0.1 of 15")
    assert other.lattice(unlike=[start]) == stepped
    other.page.get_by_label("Random seed").fill("2")  # with no Enter
    other.button("Reset").click()
    assert other.lattice(unlike=[stepped]) != start
    assert "Traceback" not in app.log.read_text()


def test_bad_values_and_presets_under_solara_run(serve, visit):
    private = ["--host", "127.0.0.1", "--production", "--no-check-version", "--no-open"]
    app = serve("solara", "run", "msm_mesa.app", *private)
    tab = visit(app)
    tab.type("Motility rate", "<i>fast</i>")
    tab.shows(".msm-message", "“Motility rate” must be a number from 0 to 1e+09, not '<i>fast</i>'")
    tab.button("Reset").click()
    tab.button("Step").click()
    tab.shows(".msm-readings", "0.1 of 15")

    tab.page.get_by_role("slider", name="Motility").press("End")
    tab.shows(".msm-command", '"motility_rate": 1000')
    tab.type("Phases", "<b>{{1+1}}</b>:2:1, $M^$:1:1")
    tab.button("Reset").click()
    tab.shows(".msm-readings", re.compile(r"In <b>\{\{1\+1}}</b>\s*100%\s*In \$M\^\$\s*0%"))

    tab.button(PLAY).click()
    tab.button("Invasion").click()
    tab.shows(".msm-readings", re.compile(r"Time\s*0 of 70.*v\*\s*1.69"))
    tab.button("Scratch assay").click()
    tab.shows(".msm-command", "--initial-profile scratch.csv")
    assert (
        tab.download("scratch.csv").read_text().split() == ["0.6"] * 35 + ["0"] * 30 + ["0.6"] * 35
    )
    tab.page.set_viewport_size({"width": 1366, "height": 768})
    for part in (".msm-lattice", ".msm-charts", ".msm-takeaway"):
        tab.expect(tab.page.locator(part)).to_be_in_viewport(ratio=0.99)
    assert "Traceback" not in app.log.read_text()


def test_a_changed_rate_a_shared_address_and_a_movie_on_a_phone(app, visit):
    tab = visit(app, f"{app.url}/?width=30&height=20&initial_density=0.5&t_end=0.3&seed=")
    tab.button("Step").click()
    tab.shows(".msm-readings", "0.1 of 0.3")
    tab.type("Death rate", "4")
    tab.shows(".msm-command", """--timeline '{"0.1": {"death_rate": 4}}'""")
    tab.button(PLAY).click()
    tab.shows(".msm-readings", "0.3 of 0.3")

    phone = visit(app, tab.page.url, width=390)
    phone.button(PLAY).click()
    phone.shows(".msm-readings", "0.3 of 0.3")
    assert phone.lattice() == tab.lattice()
    phone.page.set_viewport_size({"width": 390, "height": 768})
    phone.expect(phone.page.locator(".msm-lattice")).to_be_in_viewport(ratio=0.99)
    assert phone.page.evaluate("document.querySelector('.msm-page').scrollWidth") <= 390
    assert phone.download("Movie").read_bytes()[4:8] == b"ftyp"

    bad = visit(app, f"{app.url}/?width=5000&variant=reset&phases=<img src=x>:1:1")
    bad.shows(".msm-message", "“Width” must be a whole number from 1 to 1,000")
    bad.button("Step").click()
    bad.type("Width", "20")
    bad.shows(".msm-readings", "In <img src=x>")

    # Clicks that come while a preset loads are all acted on, in their order.
    bad.page.evaluate(
        """names => names.forEach(name => [...document.querySelectorAll("button")]
            .find(button => button.textContent.trim() === name).click())""",
        ["Invasion", "Reset", "Step"],
    )
    bad.shows(".msm-readings", "0.5 of 70")
    assert "Traceback" not in app.log.read_text()


def test_a_users_own_rules_and_their_failure_then_ctrl_c(serve, visit, tmp_path):
    (tmp_path / "mine.py").write_text(OWN_PAGE)
    server = serve("msm_mesa", "app", "mine.py", "--no-browser")
    tab = visit(server)
    tab.shows(".msm-command", "cell_class=Fragile")
    tab.button(PLAY).click()
    phone = visit(server, width=390)
    phone.button(PLAY).click()
    for each in (tab, phone):
        each.can_read("The run stopped on RuntimeError: <b>{{ 1 + 1 }}</b>.")
    phone.button("Show or hide the controls").click()
    phone.expect(phone.field("Width")).to_be_in_viewport()
    phone.can_read("The run stopped on")
    phone.page.goto("about:blank")
    assert "mine.py" in server.log.read_text()
    stopped = tab.lattice()
    tab.button("Reset").click()
    tab.lattice(unlike=[stopped])
    tab.has_no_alert()
    if os.name == "posix":
        tab.page.goto("about:blank")
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(PATIENCE) == 0


def test_fields_show_the_rates_in_force_and_change_them_while_other_edits_wait(app, visit):
    old_address = "/?width=20&height=20&initial_density=0.5&timeline={0.1={death_rate=0.8}}"
    tab = visit(app, app.url + old_address)
    tab.expect(tab.field("To")).to_have_value("0.8")
    tab.expect(tab.field("Death rate")).to_have_value("0")
    tab.button("Step").click()
    tab.expect(tab.field("Death rate")).to_have_value("0.8")
    tab.button("Step").click()
    tab.type("Width", "30")
    tab.type("Random seed", "5")
    tab.type("Death rate", "0")
    tab.can_read("acts from time 0.2")
    tab.can_read("Press Reset to use the new Width, Random seed.")
    tab.shows(".msm-command", """{"0.1": {"death_rate": 0.8}, "0.2": {"death_rate": 0}}""")
    tab.picture("waiting")
    tab.button("Reset").click()
    tab.has_no_alert()


def test_a_drug_is_given_to_one_type_with_no_refusal(app, visit):
    tab = visit(app, f"{app.url}/?width=20&height=20&initial_density=0.5&proliferation_rate=0")
    for number in (1, 2):
        tab.button("Add a type").click()
        tab.shows(".msm-readings", f"type {number}")
    tab.button("Add a treatment").click()
    tab.type("At time", "0.1")
    tab.choose("cells", "type 2")
    tab.type("To", "1000")
    tab.type("Name", "<b>it</b>", 1)
    tab.shows(".msm-command", """{"0.1": {"types.<b>it</b>.death_rate": 1000}}""")
    tab.has_no_alert()
    tab.button("Step").click()
    tab.button("Step").click()
    tab.shows(".msm-readings", re.compile(r"Cells\s*100.*type 1\s*100%"))
    tab.expect(tab.field("Death rate", 2)).to_have_value("1000")
    tab.choose("more", "Adhesion")
    tab.type("Adhesion", "2")
    tab.can_read("“Adhesion of <b>it</b>” must be")
    tab.picture("rows")
    tab.button("Remove treatment 1").click()
    tab.button("Remove type 2").click()
    tab.can_read("Press Reset to use the new")


@pytest.mark.parametrize("width", [1366, 390])
def test_a_message_is_in_view_until_its_cause_goes(app, visit, width):
    tab = visit(app, f"{app.url}/?width=10&height=4&boundary_x=reflecting&gradient=1", width)
    tab.can_read("The seeding rounds to no cells")
    tab.can_read("The cells ignore the signal")
    tab.picture(f"warnings-{width}")
    tab.page.locator(".msm-command").scroll_into_view_if_needed()
    tab.can_read("The seeding rounds to no cells")
    if width < 1000:
        tab.button("Show or hide the controls").click()
    tab.type("Seeding density", "0.5")
    tab.type("Chemotaxis", "1")
    tab.has_no_alert()
    tab.type("Adhesion", "lots")
    tab.can_read("“Adhesion” must be")
    tab.picture(f"error-{width}")
    tab.type("Adhesion", "0")
    tab.has_no_alert()


def test_play_comes_early_in_the_tab_order_and_every_button_has_a_label(app, visit):
    tab = visit(app, f"{app.url}/?types={{a={{}}}}")
    tab.expect(tab.button(PLAY)).to_be_visible()
    for _ in range(2):
        tab.page.keyboard.press("Tab")
    tab.expect(tab.button(PLAY)).to_be_focused()
    names = tab.page.locator("button:visible").evaluate_all(
        "all => all.map(each => each.getAttribute('aria-label') || each.textContent)"
    )
    assert len(names) > 15
    assert [name for name in names if not re.search("[A-Za-z]{3}", name)] == []


@pytest.mark.parametrize("width", [1366, 390])
def test_hexagons_a_spheroid_and_adaptive_therapy(app, visit, width):
    tab = visit(app, width=width)
    for preset, end, shown in [
        ("Hexagonal FUCCI scratch", "216 of 216", "90 × 36 hexagons"),
        ("Spheroid and oxygen", "288 of 288", "Middle slice"),
        ("Adaptive therapy", "the count of cells rose above 6,000", "A treatment"),
    ]:
        tab.button(preset).click()
        tab.shows(".msm-message", "Time is in")
        tab.expect(tab.page.locator(".v-btn--loading")).to_have_count(0)
        start = tab.lattice()
        if width > 1000:
            tab.button(PLAY).click()
            tab.shows(".msm-page", end)
        else:
            tab.button("Step").click()
        tab.shows(".msm-pictures", shown)
        tab.lattice(unlike=[start])
        tab.expect(tab.page.locator("canvas")).to_have_count(2 if "oxygen" in preset else 1)
        assert tab.page.evaluate("document.querySelector('.msm-page').scrollWidth") <= width
        tab.picture(f"{preset.split()[0]}-{width}")


@pytest.mark.parametrize(("geometry", "row_pitch"), [("Square", 1), ("Hexagonal", 3**0.5 / 2)])
def test_each_cell_is_drawn_at_its_true_centre(app, visit, geometry, row_pitch):
    tab = visit(app, f"{app.url}/?width=9&height=6&initial_density=0.5&geometry=moore")
    tab.choose("geometry", geometry)
    tab.expect(tab.page.locator(".msm-command")).not_to_contain_text("moore")
    model = msm.CellModel(geometry=geometry.lower(), width=9, height=6, initial_density=0.5, rng=1)
    extent = [9 + 0.5 * (row_pitch < 1), 6 * row_pitch]
    script = """([centres, filled]) => {
        const canvas = document.querySelector("canvas"), pen = canvas.getContext("2d");
        const red = ([x, y]) =>
            pen.getImageData(x * canvas.width, (1 - y) * canvas.height, 1, 1).data[0];
        return centres.every((centre, i) => red(centre) < 255 === filled[i]);
    }"""
    centres = (model.parameters.centres / extent).reshape(-1, 2).tolist()
    tab.page.wait_for_function(script, arg=[centres, (model.lattice > 0).ravel().tolist()])


def test_a_model_class_takes_its_own_keyword_and_a_dying_front_has_no_speed(serve, visit, tmp_path):
    (tmp_path / "mine.py").write_text(PROTOCOL_PAGE)
    tab = visit(serve("msm_mesa", "app", "mine.py", "--no-browser"))
    tab.expect(tab.field("Width")).to_have_value("20")
    tab.type("Spared", "0")
    tab.shows(".msm-command", "spared=0")
    tab.button("Step").click()
    tab.shows(".msm-readings", re.compile(r"0.1 of 10\s*Cells\s*0.*Front speed\s*–"))
