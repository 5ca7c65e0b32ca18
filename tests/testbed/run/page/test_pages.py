"""report.html and the live page in headless Chromium (packages chromium and chromium-driver)."""

import shutil

import pytest
from matplotlib.figure import Figure
from selenium import webdriver
from selenium.webdriver.support.ui import Select, WebDriverWait

from controller.model.interference import Interference
from controller.run import run_slots
from testbed import api
from testbed.common.plots import figure_png
from testbed.run.execute import execute_run
from testbed.run.folder import RunFolder
from testbed.run.options import ModelOptions
from testbed.run.page.live import serve_live
from testbed.run.page.report import write_report
from testbed.run.plan import plan_run
from testbed.run.results.saved import read_results
from testbed.scenario.file.reader import parse_scenario
from tests.testbed.fake_emulator import (
    FAULTY_SCENARIO,
    FORMULA,
    MARKUP,
    MOVING_SCENARIO,
    SCENARIO,
    SCRIPT,
    FakeEmulator,
)


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, url, width=1920, height=1080):
        self.driver.set_window_size(width, height)
        self.driver.get(url)
        self.wait_for("document.body.dataset.charted")

    def value(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def wait_for(self, expression):
        WebDriverWait(self.driver, 30, 0.05).until(lambda _: self.value(expression))

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({selector!r})].map(e => e.textContent)")

    def slide_to(self, slot):
        self.driver.find_element("id", "slider").send_keys(
            webdriver.Keys.HOME, *[webdriver.Keys.RIGHT] * slot
        )
        self.wait_for(f"document.body.dataset.charted == {slot}")

    def errors(self):
        return [entry for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]


@pytest.fixture(scope="module")
def page():
    browser, driver_program = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver_program):
        pytest.skip("needs the packages chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in ("headless=new", "no-sandbox", "disable-gpu", "disable-dev-shm-usage"):
        options.add_argument(f"--{flag}")
    options.add_argument("--no-proxy-server")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")  # offline
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver_program)) as driver:
        yield Page(driver)


def _start(folder, **settings):
    scenario = parse_scenario(SCENARIO, "test")
    emulator = FakeEmulator(limited=(1,), throttled=(MARKUP,))
    run = RunFolder(folder, scenario, "olaia", Interference(), seed=1, emulated=True, **settings)
    return run, run_slots(scenario, "olaia", Interference(), emulator)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    run, records = _start(tmp_path_factory.mktemp("run"))
    with run:
        for record in records:
            run.add(record)
        run.add_figure("timeline", figure_png(Figure((2, 1))), MARKUP)
    return write_report(run.path, read_results(run.path)).as_uri()


def test_the_slider_replays_a_migration(page, report):
    page.open(report)
    page.slide_to(1)
    assert page.texts(".on-route .name") == [MARKUP] and not page.texts(".move")
    assert "80%" in page.texts(".node")[0] and "the sender" in page.texts("#limited")[0]
    page.slide_to(2)
    assert page.texts(".on-route .name") == [MARKUP, FORMULA]
    assert len(page.texts(".move")) == len(page.texts(".vnf.moved")) == 1
    assert "90%" in page.texts(".node")[0] and "80%" in page.texts(".node")[1]
    assert page.value("byId('limited').hidden")
    page.slide_to(5)
    assert len(page.texts(".vnf")) == 1
    assert any(f"{SCRIPT} not enough cpu" in line for line in page.texts("#log li"))
    assert not page.errors()


def test_the_charts_follow_the_chosen_request(page, report):
    measured = "byId('throughput').data.find(trace => trace.name == 'measured').y"
    page.open(report)
    assert page.value(measured) == [10, 5, 20, 20, 20, 10]
    latencies = "Object.fromEntries(byId('latency').data.map(trace => [trace.name, trace.y]))"
    assert page.value(latencies) == {
        "predicted": [0.1, 0.1, 0.6, 0.6, 0.6, 0.1],
        "measured": [0.11, 0.11, 0.66, 0.66, 0.66, None],
        "throttled": [None, None, 0.9, 0.9, 0.9, 0.9],
    }
    Select(page.driver.find_element("id", "request")).select_by_visible_text(MARKUP)
    page.wait_for("byId('latency-title').textContent.includes('<b>')")
    assert page.value(measured) == [10, 10, 10, 10]
    assert page.value(latencies)["throttled"] == [0.9] * 4


def test_the_report_keeps_names_as_text_and_states_verdicts(page, report):
    page.open(report)
    assert page.texts("h1") == page.texts("figcaption") == [MARKUP]
    assert page.texts("#requests td:first-child") == [FORMULA, MARKUP, SCRIPT]
    assert page.value("[...document.images].map(image => image.naturalWidth > 0)") == [True]
    assert "x" not in page.texts("b") and "hacked" not in page.driver.title
    assert "Latency limit: met by 1 of 2 requests judged." in page.texts("#verdicts")[0]
    assert page.value("performance.getEntriesByType('resource').length") == 0


@pytest.mark.parametrize(("edge_servers", "width"), [(5, 1920), (5, 800), (300, 1280)])
def test_every_server_is_in_sight_with_the_edge_below_the_core(page, tmp_path, edge_servers, width):
    scenario = api.load_scenario(
        "video", workload="paper", edge_servers=edge_servers, requests=100, slots=60
    )
    api.simulate(scenario, out=tmp_path, calibration="none")
    page.open((tmp_path / "report.html").as_uri(), width)
    boxes = page.value("[...document.querySelectorAll('.box')].map(b => b.getBoundingClientRect())")
    tops = {"edge": [], "core": []}
    for server, box in zip(scenario.slice.servers, boxes, strict=True):
        tops[server.tier].append(box["top"])
        assert box["width"] > 8 and 0 < box["left"] < box["right"] < width
    assert max(tops["core"]) < min(tops["edge"])
    assert len({(box["left"], box["top"]) for box in boxes}) == 3 * edge_servers
    assert page.value("document.documentElement.scrollWidth <= innerWidth")
    assert not page.errors()


def test_the_live_page_follows_a_run_to_its_end(page, tmp_path):
    with serve_live() as view:
        run, records = _start(tmp_path, live=view, report=False)
        with run:
            page.open(view.url)
            view.show_status(SCRIPT)
            page.wait_for("byId('state').textContent.includes('</script>')")
            for record in records:
                run.add(record)
                page.wait_for(f"document.body.dataset.charted == {record.slot}")
                assert len(page.texts(".vnf")) == record.in_service
    page.wait_for("byId('state').textContent == 'finished'")
    assert page.texts("h1") == [MARKUP] and "x" not in page.texts("b")
    assert page.value("document.documentElement.scrollHeight <= innerHeight")
    assert not page.errors()


def test_a_run_without_detail_still_shows_who_was_late(page, tmp_path):
    plan = plan_run(parse_scenario(MOVING_SCENARIO, "test"), "on+a", ModelOptions("none"))
    assert not execute_run(plan, tmp_path, detail=False)["request_slots"]
    page.open((tmp_path / "report.html").as_uri())
    assert len(page.texts("#journeys .late-slot")) == 4 and not page.errors()


def test_failed_servers_and_links_are_marked_while_they_are_down(page, tmp_path):
    api.simulate(parse_scenario(FAULTY_SCENARIO, "test"), out=tmp_path, calibration="none")
    page.open((tmp_path / "report.html").as_uri())
    seen = []
    for slot in range(5):
        page.slide_to(slot)
        marks = (".failed-link", ".node.failed", ".vnf", ".hop")
        seen.append([len(page.texts(f"#slice {mark}")) for mark in marks])
    assert seen == [[0, 0, 1, 1], [1, 0, 1, 2], [1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]]
    assert f"server {MARKUP} failed" in page.texts("#faults td")
    assert not page.errors()


@pytest.mark.parametrize(("algorithm", "moves", "late"), [("on+a", 0, 4), ("follow", 1, 0)])
def test_a_car_is_seen_passing_its_sites(page, tmp_path, algorithm, moves, late):
    scenario = parse_scenario(MOVING_SCENARIO, "test")
    with RunFolder(tmp_path, scenario, algorithm, Interference(), seed=1, emulated=True) as run:
        for record in run_slots(scenario, algorithm, Interference(), FakeEmulator()):
            run.add(record)
    page.open((tmp_path / "report.html").as_uri())
    places = []
    for slot in (1, 2):
        page.slide_to(slot)
        places.append(
            page.value(
                "parseFloat(document.querySelector('#slice .user').style.transform.slice(10))"
            )
        )
    assert places[0] < places[1]  # east, although the file lists that site first
    assert len(page.texts("#slice .user.late")) == bool(late)
    marks = (".measured", ".handover-mark", ".move-mark", ".late-slot")
    assert [len(page.texts(f"#journeys {mark}")) for mark in marks] == [6, 1, moves, late]
    assert page.texts("#handovers td") == [
        "2",
        SCRIPT,
        "e1",
        MARKUP,
        "200",
        "1",
        "2",
        "3",
        "4",
        "6.50",
    ]
    assert "x" not in page.texts("b") and "hacked" not in page.driver.title
    assert not page.errors()
