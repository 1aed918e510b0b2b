"""Frames a second in a browser, as the page plays a 100 × 100 lattice.

    python benchmarks/page.py
    python benchmarks/page.py --picture docs/images/page.png    # the manual's picture instead

It needs Playwright, and Chromium on the PATH. A frame counts once the browser has drawn it. The
server and the browser share this computer, and Mesa's sliders are as the page opens with them.
"""

import argparse
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

from playwright.sync_api import expect, sync_playwright

PRESETS = ("Growth to confluence", "Two types and a drug")
# Resolves with the time at which each frame was drawn, once the run has reached its end.
COUNT_FRAMES = """() => {
    const clock = document.querySelector(".msm-value"), times = [];
    window.drawn = new Promise(done => new MutationObserver(() => {
        const [now, end] = clock.textContent.split(" of ");
        times.push(performance.now());
        if (now === end) done(times);
    }).observe(clock, {characterData: true, childList: true, subtree: true}));
}"""


@contextmanager
def opened_page():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "msm_mesa", "app", "--no-browser", "--port", str(port)]
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None:
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.2)
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=chromium)
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.set_default_timeout(120_000)
                expect.set_options(timeout=120_000)
                page.goto(f"http://127.0.0.1:{port}")
                yield page
        finally:
            server.kill()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def load(page, preset):
    button(page, preset).click()
    expect(button(page, preset)).to_have_attribute("aria-pressed", "true")
    expect(page.locator(".v-btn--loading")).to_have_count(0)
    expect(page.locator(".msm-value").first).to_contain_text("0 of")
    expect(page.locator(".msm-charts")).to_contain_text("Mean field")


def frame_rate(page, preset):
    load(page, preset)
    page.evaluate(COUNT_FRAMES)
    button(page, "Play or pause").click()
    times = page.evaluate("window.drawn")
    return len(times), 1000 * (len(times) - 1) / (times[-1] - times[0])


def save_picture(page, path, preset="Two types and a drug", steps=130):
    page.set_viewport_size({"width": 1366, "height": 880})
    load(page, preset)
    button(page, "Step").evaluate(f"step => {{ for (let i = 0; i < {steps}; i++) step.click() }}")
    expect(page.locator(".msm-value").first).to_contain_text(f"{steps / 10:g} of")
    page.screenshot(path=path, animations="disabled")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--picture", metavar="FILE.png", help="save a picture of the page instead")
    picture = parser.parse_args().picture
    with opened_page() as page:
        if picture:
            save_picture(page, picture)
            return
        for preset in PRESETS:
            frames, rate = frame_rate(page, preset)
            print(f"{preset:<24}{frames:4} frames, {rate:5.1f} a second")


if __name__ == "__main__":
    main()
