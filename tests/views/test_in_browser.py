import queue
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import paper, ready_made, require
from playwright.sync_api import sync_playwright
from virtual_network import VirtualWorld

import drake_lift as dl

FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
]
NODE = "(...path) => viewer.scene_tree.find(['drake', 'team', ...path]).object"


@pytest.fixture
def page():
    """A browser page that may load files and from localhost only, and must log no error."""
    require(chromium := shutil.which("chromium"), "chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page, errors = browser.new_page(viewport={"width": 320, "height": 240}), []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", errors.append)
        page.on("dialog", errors.append)

        def gate(route):
            if route.request.url.startswith(("file:", "http://localhost:")):
                return route.continue_()
            errors.append(route.request.url)
            return route.abort()

        page.route("**/*", gate)
        yield page
        assert errors == []


def position(page, name):
    return page.evaluate(f"({NODE})('{name}').position.toArray()")


def triangles_drawn(page):
    return page.evaluate("viewer.render(), viewer.renderer.info.render.triangles")


@pytest.mark.slow
def test_the_saved_pages_show_the_flight(page, tmp_path):
    name = "<script>alert('\"x\"')</script>"
    log = dl.simulate(paper(name=name, duration=2))
    folder = dl.save_flight(log, tmp_path / "<b> 'a'")

    page.goto((folder / "report.html").as_uri())
    assert page.inner_text("h1") == name
    assert page.evaluate("[...document.images].filter(i => i.naturalWidth > 0).length") >= 11

    page.goto((folder / "meshcat.html").as_uri())
    page.wait_for_function("viewer.animator.duration > 1")
    colors = []
    for time in (0, 1.5):
        page.evaluate(f"viewer.animator.pause(), viewer.animator.seek({time})")
        expected = log.vehicles.position[round(100 * time), 1]
        np.testing.assert_allclose(position(page, "vehicle2"), expected, atol=1e-3)
        colors.append(
            page.evaluate(f"({NODE})('link1', 'rod', '<object>').material.color.toArray()")
        )
    assert colors[0] != colors[1]
    assert triangles_drawn(page) > 10_000


@pytest.mark.slow
def test_an_operator_holds_the_team_by_a_button(page, interpreted):
    scenario = ready_made("triangle_circle", control__rate=100, duration=90)
    world, urls, done = VirtualWorld(), queue.Queue(), threading.Event()

    def fly(network):
        meshcat = dl.start_meshcat(0)  # It serves only the thread that made it.
        urls.put(meshcat.web_url())
        dl.fly(scenario, network, meshcat=meshcat)

    def pace(network):
        while not done.wait(0.2):
            network.wait(0.1)
        for port in world.ports.values():
            port.is_killed = True

    with ThreadPoolExecutor(1) as pool:
        pool.submit(world.run, fly=fly, team=lambda n: dl.simulate_vehicles(scenario, n), pace=pace)
        try:
            page.goto(urls.get(timeout=30))
            page.wait_for_function("'Mode: FLYING' in viewer.gui_controllers")
            share = 0.278 * 9.81 / 3
            page.wait_for_function(
                f"Math.abs(viewer.gui_controllers['tension 1 (N)'].getValue() - {share}) < 0.02"
            )
            page.evaluate("viewer.gui_controllers['Hold'].fire()")
            page.wait_for_function("'Mode: HOLDING' in viewer.gui_controllers")
            assert not page.evaluate("'Mode: FLYING' in viewer.gui_controllers")
            page.goto("about:blank")
        finally:
            done.set()


@pytest.mark.alone
def test_the_live_view_moves_and_stays_open(page, tmp_path):
    arguments = ["run", "--meshcat", "--no-report", "--set", "duration=8", "--out", tmp_path]
    command = [sys.executable, "-m", "drake_lift", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            page.goto(next(line for line in process.stderr if "Meshcat is at" in line).split()[-1])
            page.wait_for_function(f"({NODE})('vehicle3').position.z > 0")
            start = position(page, "payload")
            page.evaluate("viewer.set_control_value('added mass (kg)', 0.4)")
            page.wait_for_function(f"Math.abs(({NODE})('payload').position.y - {start[1]}) > 0.1")
            for _ in range(3):
                page.keyboard.press("r")
                page.wait_for_timeout(100)
            assert triangles_drawn(page) > 10_000
            assert any("Replay it" in line for line in process.stderr)
            page.wait_for_function("viewer.animator.duration > 7")
            page.goto("about:blank")
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == 0
        finally:
            process.kill()
    log = dl.load_flight(tmp_path)
    assert log["payload_added_mass"][-1] == pytest.approx(0.4)
    assert "sliders" in log.notes[0]
    assert "keyboard" in log.notes[1]
    raised = log.reference.position[-1] - log.scenario.motion.sample(log.time[-1:])[0, 0, :3]
    assert raised[2] > 0.1
    assert np.abs(raised[:2]).max() < 1e-9
