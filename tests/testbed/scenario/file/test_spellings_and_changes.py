import json

import pytest

from controller.model.errors import InputError
from controller.model.request import Change
from testbed.scenario.file.reader import dump_scenario, load_scenario, parse_scenario


@pytest.mark.parametrize("name", ["letter-case.yaml", "shared-defaults.yaml", "escapes.json"])
def test_files_as_people_write_them(cases, name):
    scenario = load_scenario(cases / "scenarios" / name)
    (server,), (vnf,) = scenario.slice.servers, scenario.requests[0].vnfs
    assert (server.tier, vnf.kind, vnf.cpu) == ("edge", "nat", 4)
    assert server.name in ("e1", "mast 📡")


def test_keys_and_known_words_take_any_letter_case(samples):
    text = shouted = samples["scenario"]
    for word in ("servers", "cpu", "rate_mbps", "core", "snort", "from: in", "out", "paper"):
        shouted = shouted.replace(word, word.upper())
    assert parse_scenario(shouted, "s") == parse_scenario(text, "s")


def test_only_a_real_escape_is_joined(samples):
    notes = ["📡", "\\ud83d\\udce1", '"📡\\']
    text = samples["scenario"] + f"notes: {json.dumps(notes)}\n"
    assert parse_scenario(text, "s").notes == tuple(notes)


@pytest.fixture
def moving(samples):
    return (
        samples["scenario"]
        .replace("mem: 8}", "mem: 8, latitude: -37.8, longitude: 144.9}")
        .replace("500}", "500, loss: 1%, jitter_ms: 0.05}")
        + "    changes:\n"
        + "      - {slot: 7, rate_mbps: 8}\n"
        + "      - {slot: 4, ingress: c1}\n"
        + "      - {slot: 7, ingress: e1}\n"
    )


def test_changes_positions_and_loss_are_read_and_written_back(moving):
    scenario = parse_scenario(moving, "s")
    assert scenario.requests[0].changes == (Change(4, "c1"), Change(7, "e1", 8))
    (link,), server = scenario.slice.links, scenario.slice.servers[0]
    assert (link.loss, link.jitter_ms, server.latitude, server.x_m) == (0.01, 0.05, -37.8, None)
    assert parse_scenario(dump_scenario(scenario), "s") == scenario
    outside = parse_scenario(moving.replace("slot: 4", "slot: 40"), "s")
    assert "no effect: café" in outside.notes[0]
    assert parse_scenario(dump_scenario(outside), "s") == outside


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("loss: 1%", "loss: 1", "line 14: link: loss is a fraction below 1"),
        ("jitter_ms: 0.05", "jitter_ms: -1", "jitter_ms must not be negative"),
        ("-37.8", "144", "line 11: server 'e1': latitude must be from -90 to 90"),
        ("longitude", "x_m", "a position is latitude and longitude, or x_m and y_m"),
        ("mem: 32", "mem: 32, x_m: 0, y_m: 0", "line 12: .* give all positions alike"),
        ("slot: 4", "slot: 7", "line 32: request 'café': ingress changes twice in slot 7"),
        ("4, ingress: c1", "4", "line 31: .* needs ingress, rate_mbps or both"),
        ("ingress: c1", "ingress: c11", "line 31: .* did you mean 'c1'"),
        ("rate_mbps: 8", "rate_mbps: 0", "line 30: .* must be above 0"),
        ("links:", "link: &all", "unknown key 'link'; did you mean 'links'"),
        ("eta: 1.0\nbeta", "ETA: 2\neta", "'eta' is repeated"),
    ],
)
def test_a_mistake_is_named(moving, old, new, message):
    with pytest.raises(InputError, match=message):
        parse_scenario(moving.replace(old, new), "s")
