#!/usr/bin/env python3
"""Measured throughput while a browser redraws the live view, ÷ that while it rests (root).

The default scenario's busiest slot is held steady, and the page gets news after half of the
slots. The browser is headless Chromium on this machine, which is the worst case.
"""

import shutil
import sys
from dataclasses import replace
from pathlib import Path
from statistics import fmean, stdev

from selenium import webdriver
from targets import between, judge

from controller.model.interference import Interference
from controller.model.scenario import Scenario
from testbed import api
from testbed.common.files import temporary_folder
from testbed.common.signals import signals_interrupt
from testbed.install.machine import ensure_machine
from testbed.run.coefficients.store import Coefficients
from testbed.run.execute import execute_run
from testbed.run.page.live import LiveView, serve_live
from testbed.run.plan import RunPlan
from testbed.run.results.schema import Results

SLOTS = 13  # the first only warms up
MOST_CHANGE = 0.02


def _watched(slot: int) -> bool:
    return slot % 4 in (1, 0)  # on, off, off, on: a steady drift cancels


class _HalfTheTime(LiveView):
    def __init__(self, view: LiveView) -> None:
        super().__init__()
        self._real = view

    def publish(self, results: Results, *, running: bool = True) -> None:
        if _watched(len(results["slots"])) or not running:
            self._real.publish(results, running=running)


def _steady_scenario(folder: Path) -> Scenario:
    scenario = api.load_scenario("autonomous", workload="profiled")
    run = api.simulate(scenario, out=folder, calibration="none", report=False)
    busiest = max(run.table("slots"), key=lambda row: row["in_service"])["slot"]
    names = {row["request"] for row in run.table("request_slots") if row["slot"] == busiest}
    requests = (replace(r, arrival=0, duration=SLOTS) for r in scenario.requests if r.name in names)
    return replace(scenario, slots=SLOTS, requests=tuple(requests))


def _browser() -> webdriver.Chrome:
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        sys.exit("this needs the packages chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in ("headless=new", "no-sandbox", "disable-gpu", "window-size=1920,1080"):
        options.add_argument(f"--{flag}")
    options.add_argument("--no-proxy-server")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def main() -> int:
    ensure_machine(yes=False, no_install=True)
    with temporary_folder() as folder, serve_live() as view, _browser() as browser:
        browser.get(view.url)
        results = execute_run(
            RunPlan(
                _steady_scenario(Path(folder, "simulated")),
                "aia",
                Coefficients(Interference()),
                api.EmulationOptions(),
            ),
            Path(folder, "emulated"),
            live=_HalfTheTime(view),
            report=False,
        )
        if browser.execute_script("return document.body.dataset.charted") in (None, "-1"):
            sys.exit("the page did not follow the run")
    means = {}
    for watched, label in ((True, "watched"), (False, "unwatched")):
        rows = [row for row in results["slots"][1:] if _watched(row["slot"]) == watched]
        rates = [row["measured_throughput_mbps"] for row in rows]
        means[watched] = fmean(rates)
        limited = sum(bool(row["bottlenecks"]) for row in rows)
        print(
            f"{label}: {means[watched]:.2f} Mbit/s, standard deviation {stdev(rates):.2f}, "
            f"{len(rows)} slots, {limited} limited by the testbed"
        )
    ratio = means[True] / means[False]
    return judge([between("watched ÷ unwatched", ratio, 1 - MOST_CHANGE, 1 + MOST_CHANGE)])


if __name__ == "__main__":
    with signals_interrupt():
        sys.exit(main())
