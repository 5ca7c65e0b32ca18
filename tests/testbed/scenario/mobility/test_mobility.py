"""The two traces beside this file were written by SUMO 1.15, with and without --fcd-output.geo.

In them, `east` and `west` drive at about 33 m/s from the two ends of one road, 1.9 km long.
"""

import gzip
import re
from pathlib import Path

import pytest

from controller.model.errors import InputError
from controller.model.request import Change
from testbed.common import limits
from testbed.scenario.file.reader import dump_scenario, parse_scenario
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario

METRES, DEGREES = (
    gzip.decompress(Path(__file__).with_name(f"sumo-{unit}.xml.gz").read_bytes()).decode()
    for unit in ("metres", "degrees")
)
BARE_METRES, BARE_DEGREES = (re.sub("(?s)<!--.*-->", "", text) for text in (METRES, DEGREES))
# The road's two ends and its bend, in both kinds of coordinates.
SITES_M = "name,x,y\na,0,0\nb,961,354\nc,1746,704\n"
SITES_DEGREES = "name,lon,lat\na,144.953,-37.818\nb,144.964,-37.815\nc,144.973,-37.812\n"
TWO_SITES = "name,x,y\na,0,0\nb,190,0\n"
TABLE = "time,vehicle,x,y\n0,v,0,0\n1,v,99,0\n1,w,190,5\n2,v,101,0\n3,v,95,0\n5,v,89,0\n"


@pytest.fixture
def load(tmp_path):
    def load(trace, sites=None, scenario="autonomous", **options):
        (tmp_path / "trace").write_bytes(trace if isinstance(trace, bytes) else trace.encode())
        if sites:
            (tmp_path / "sites").write_text(sites)
            options["topology"] = tmp_path / "sites"
        return resolve_scenario(scenario, ScenarioOptions(mobility=tmp_path / "trace", **options))

    return load


def trips(scenario):
    return [(r.name, r.arrival, r.duration, r.ingress, r.changes) for r in scenario.requests]


@pytest.mark.parametrize(
    ("trace", "sites"),
    [
        *((METRES, SITES_M), (BARE_METRES, SITES_M), (gzip.compress(METRES.encode()), SITES_M)),
        *((DEGREES, SITES_DEGREES), ("\n" + BARE_DEGREES, SITES_DEGREES)),
    ],
    ids=["metres", "no comment", "gzip", "degrees", "degrees, no comment"],
)
def test_sumos_vehicles_become_requests(load, trace, sites):
    scenario = load(trace, sites)
    # b takes over 539 m from a (1,024 m ÷ 1.9), and 452 m from c.
    assert trips(scenario) == [
        ("east", 0, 25, "a", (Change(16, "b"),)),
        ("west", 3, 22, "c", (Change(17, "b"),)),
    ]
    assert scenario.slots == 25 and any("'person'" in note for note in scenario.notes)
    assert parse_scenario(dump_scenario(scenario), "s") == scenario


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.replace("1,w,190,5\n", "") + "1,w,190,5\n",
        TABLE.replace("time,vehicle,x,y", "Time (s),Car ID,X [m],Y [m]"),
        TABLE.replace("time,vehicle,x,y", "timestep_time,vehicle_id,vehicle_x,vehicle_y") + "6,,,",
        re.sub(r"\n(\d)", r"\n2024-05-01 07:00:0\1", TABLE),
        re.sub(r"\n(\d)", r"\n07:00:0\1", TABLE),
        re.sub(r"\n(\d)", r"\n\g<1>000", TABLE).replace("time", "time_ms"),
        TABLE.replace(",", ";").replace("\n3;", "\n2,5;v;0;0\n3;"),
    ],
)
def test_the_ingress_changes_once_another_site_is_a_tenth_nearer(load, table):
    assert trips(load(table, TWO_SITES)) == [
        ("v", 0, 6, "a", (Change(2, "b"), Change(5, "a"))),
        ("w", 1, 1, "b", ()),
    ]


def test_flags_cut_the_trace_and_set_its_pace(load):
    assert trips(load(METRES, SITES_M, mobility_step=4))[0] == (
        "east",
        0,
        7,
        "a",
        (Change(4, "b"),),
    )
    assert len(load(METRES, SITES_M, requests=1).requests) == 1
    # Reading stops at the last slot, so it never meets the damage.
    cut = load(METRES + " " * limits.MIB + "<damage", SITES_M, slots=3)
    assert (trips(cut), cut.slots) == ([("east", 0, 3, "a", ())], 3)


@pytest.mark.parametrize("trace", [METRES, DEGREES, BARE_METRES, BARE_DEGREES], ids="abcd")
def test_without_sites_they_are_spread_along_the_trace(load, trace):
    scenario = load(trace, edge_servers=4)
    sites = [server for server in scenario.slice.servers if server.tier == "edge"]
    assert len(sites) == 4 and (sites[0].latitude is not None) == ("144.9" in trace)
    assert [len(request.changes) for request in scenario.requests] == [1, 1]


def test_vehicles_copy_a_scenario_files_requests(load, samples, save):
    text = samples["scenario"].replace("tier: core", "tier: edge, x_m: 190, y_m: 0")
    with pytest.raises(InputError, match="need edge servers with positions"):
        load(TABLE, scenario=save(samples["scenario"]))
    text = re.sub(r" *(ingress|arrival|duration).*\n", "", text)
    scenario = load(TABLE, scenario=save(text.replace("mem: 8", "mem: 8, x_m: 0, y_m: 0")))
    assert trips(scenario)[0] == ("v", 0, 6, "e1", (Change(2, "c1"), Change(5, "e1")))
    assert [[vnf.name for vnf in r.vnfs] for r in scenario.requests] == [["ids", "tm"]] * 2
    assert scenario.slots == 20


@pytest.mark.parametrize(
    ("trace", "sites", "message"),
    [
        (METRES, SITES_DEGREES, "line 31: .* in metres, but the sites' .* --fcd-output.geo"),
        (DEGREES, SITES_M, "line 32: .* in longitude and latitude, but the sites' are in metres"),
        (BARE_DEGREES, SITES_M, "line 7: vehicle 'east' is in longitude and latitude"),
        (BARE_METRES, SITES_DEGREES, "vehicle 'west' .* no longitude and latitude"),
        (DEGREES.replace('"144.953430', '"837.6'), SITES_DEGREES, "line 35: .* no longitude and"),
        (TABLE + "6,v,400,0\n7,v,144.95343,-37.8179\n", TWO_SITES, "line 9: .* mixes metres and"),
        (DEGREES, SITES_DEGREES.replace("-37", "-33"), r"line 32: .* 44\d km, from the nearest"),
        (TABLE, "x,y\n9000,0\n", "line 2: .* 100% of the trace is more than 5 km from every site"),
        (METRES.replace('"2.00"', '"0.50"'), SITES_M, "line 37: time goes back, from 1 s to 0.5"),
        (TABLE + "4,v,0,0\n", TWO_SITES, "line 8: vehicle 'v' goes back in time, from 5 s to 4"),
        (TABLE + "5,v,0,0\n", TWO_SITES, "line 8: vehicle 'v' is in two places"),
        (TABLE + "1e9,v,0,0\n", TWO_SITES, "line 8: .* limit of 100,000; cut it with --slots"),
        (TABLE.replace("99", ""), TWO_SITES, "line 3, column x: the cell is empty"),
        (TABLE.replace("time", "when"), TWO_SITES, "line 1: the header needs time, vehicle"),
        (METRES[:3000], SITES_M, "cut short"),
        (METRES.replace('x="5.34"', 'x="nan"'), SITES_M, "line 31: x must be a number"),
        (METRES.replace('x="5.34"', ""), SITES_M, "line 31: the vehicle has no attribute 'x'"),
        ("<routes/>", SITES_M, "sumo --fcd-output"),
        ("<fcd-export/>", None, "there is no vehicle"),
        ('<!DOCTYPE a [<!ENTITY a "b">]><fcd-export/>', SITES_M, "entity"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_mistake_is_named(load, trace, sites, message):
    with pytest.raises(InputError, match=message):
        load(trace, sites)


@pytest.mark.parametrize("limit", ["POSITIONS", "HANDOVERS", "REQUESTS", "MOBILITY_BYTES"])
def test_a_limit_is_named(load, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="the limit of"):
        load(METRES, SITES_M)


def test_the_start_of_a_trace_that_is_too_large_can_be_read(load, monkeypatch):
    packed = gzip.compress(METRES.encode())
    monkeypatch.setattr(limits, "MOBILITY_BYTES", 2 * len(packed))
    with pytest.raises(InputError, match=r"larger than the limit.*--slots"):
        load(packed, SITES_M)
    assert len(load(packed, SITES_M, slots=5).requests) == 2
