"""How a run's conditions, such as its rules, frames and datapath, differ from its calibration's."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from controller.model.scenario import Scenario
from testbed.catalog.ids_rules import rules_label
from testbed.catalog.packet_rates import frame_bytes
from testbed.run.results.work import work_of


def rule_differences(theirs: Mapping[str, Any], scenario: Scenario) -> Iterator[str]:
    """`theirs` is a calibration's platform. What it does not record cannot differ."""
    if rules := theirs.get("rules"):
        ours = {rules_label(each) for each in _rules_in_use(scenario)}
        if others := ", ".join(sorted(ours - {str(rules)})):
            yield f"It was measured with the IDS rules {rules}, and this run uses {others}."


def emulation_differences(
    theirs: Mapping[str, Any], scenario: Scenario, ours: Mapping[str, Any]
) -> Iterator[str]:
    """`ours` is the platform of the open emulator."""
    own_size = ours.get("scaling", {}).get("frame_bytes") or frame_bytes(scenario)
    if (size := theirs.get("frame_bytes")) and str(size) != str(own_size):
        yield f"It was measured with {size}-byte frames, and this run uses {own_size}-byte ones."
    engine, own_engine = theirs.get("ids_engine"), ours.get("ids_engine")
    if engine and own_engine and _rules_in_use(scenario) and _major(engine) != _major(own_engine):
        yield f"It was measured with the IDS engine {engine}, and this run uses {own_engine}."
    datapath, own_datapath = theirs.get("datapath"), ours.get("datapath")
    if datapath and own_datapath and datapath != own_datapath:
        yield f"It was measured on the {datapath} datapath, and this run on the {own_datapath} one."
    work, own_work = work_of(theirs), work_of(ours)
    if work and own_work and work != own_work:
        yield f"It was measured with {work} work, and this run's VNFs do {own_work} work."
    sharing, own_sharing = theirs.get("cpu_sharing"), ours.get("cpu_sharing")
    if sharing and own_sharing and sharing != own_sharing:
        yield f"It shared servers' CPU by {sharing}, and this run by {own_sharing}. Calibrate anew."


def _rules_in_use(scenario: Scenario) -> set[str | None]:
    return {vnf.rules for r in scenario.requests for vnf in r.vnfs if vnf.kind == "snort"}


def _major(engine: object) -> tuple[list[str], list[str]]:
    """The family and the major version: "Snort 3.1.7" gives snort and 3."""
    name = str(engine).lower()
    return re.findall(r"[a-z]+", name)[:1], re.findall(r"\d+", name)[:1]
