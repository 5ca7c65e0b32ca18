import pytest

from controller.model.errors import InputError
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario

DEGREE_MS = 111.195 / 200


def load(path, name="video", **options):
    return resolve_scenario(name, ScenarioOptions(topology=path, **options))


def links(scenario):
    return {
        (link.a, link.b): pytest.approx((link.latency_ms, link.bandwidth_mbps), rel=1e-4)
        for link in scenario.slice.links
    }


def test_an_untidy_network_loads_and_the_notes_say_how(samples, save):
    scenario = load(save(samples["gml"]))
    assert links(scenario) == {
        ("A & B", "Zürich"): (2 * DEGREE_MS, 12_500),
        ("Zürich", "None #2"): (4 * DEGREE_MS, 2488.32),
        ("None #2", "None #10"): (2 * DEGREE_MS, 2_500),  # both are medians
    }
    notes = " ".join(scenario.notes)
    for fact in (
        "2 nodes have a repeated label",
        "Self-loops are left out: 1",
        "Nodes left out: 1 (Island)",
        "Tiers are assumed",
        "no coordinates or delay in the file (1 of 4)",
        "no speed in the file (1 of 4)",
        "merged into their twins: 1",
    ):
        assert fact in notes
    assert "scaled" not in notes


@pytest.mark.parametrize(("one", "other"), [("gml", "graphml"), ("sndlib", "sndlib-xml")])
def test_two_formats_of_a_network_give_one_slice(samples, save, one, other):
    assert load(save(samples[one])).slice == load(save(samples[other])).slice


def test_sndlib_prefers_installed_capacity_to_the_largest_module(samples, save):
    assert links(load(save(samples["sndlib"]))) == {
        ("A", "B"): (2 * DEGREE_MS, 2_000),
        ("B", "C"): (4 * DEGREE_MS, 4_000),
    }


def test_sndlib_positions_on_a_drawing_are_not_degrees(samples, save):
    scenario = load(save(samples["sndlib"].replace("2.00 0", "200 0").replace("(6 0)", "(600 0)")))
    assert [link.latency_ms for link in scenario.slice.links] == [2, 4]


def test_gtitm_keeps_its_tiers_and_the_ratios_of_its_lengths(samples, save):
    scenario = load(save(samples["gtitm"]))
    assert [server.tier for server in scenario.slice.servers] == ["core", "edge", "edge", "edge"]
    assert [link.latency_ms for link in scenario.slice.links] == [6, 3, 1.5]


@pytest.mark.parametrize("model_ending", ["1024.0\n", "1024.0\0\n"])
def test_brite_keeps_its_delays_and_bandwidths(samples, save, model_ending):
    scenario = load(save(samples["brite"].replace("1024.0\n", model_ending)))
    assert links(scenario) == {("n7", "n8"): (2, 1_500), ("n8", "n9"): (3, 2_500)}


def test_a_network_too_slow_for_the_use_case_is_scaled_and_says_so(samples, save):
    path = save(samples["brite"])
    driving, office = load(path, "autonomous"), load(path, "office")
    assert [link.latency_ms for link in driving.slice.links] == [0.204, 0.306]
    assert any("latency is scaled by 0.102" in note for note in driving.notes)
    assert [link.bandwidth_mbps for link in office.slice.links] == [18_750, 31_250]
    assert any("bandwidth is scaled by 12.5" in note for note in office.notes)


def test_edge_servers_are_the_least_connected_nodes(samples, save):
    path = save(samples["brite"])
    assert [s.tier for s in load(path, edge_servers=2).slice.servers] == ["edge", "core", "edge"]
    with pytest.raises(InputError, match="only 3 connected nodes"):
        load(path, edge_servers=4)


@pytest.mark.parametrize(
    ("sample", "old", "new", "message"),
    [
        ("gml", "target 10", "target 11", "line 12: the link names an unknown node, '11'"),
        ("gml", "id 4", "id 2", "line 8: the node id '2' is repeated"),
        ("gml", "Longitude 6.0", "Longitude 6,0", "line 6: longitude must be a number"),
        ("gml", "2 ]\n]", "2 ]\n", "line 2: this '.' is never closed"),
        ("gml", "graphics [", "a [ " * 50, "line 5: nesting is deeper"),
        ("gml", "edge", "other", "no link between two nodes"),
        ("gml", "graph [", "", "not a topology in a known format"),
        ("graphml", "</graphml>", "", "not valid XML"),
        ("graphml", "<graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml', "line 2: XML entity"),
        ("graphml", "<graph ", "<a>" * 50 + "<graph ", "line 6: nesting is deeper"),
        ("sndlib", "( B C )", "( B )", "line 12: expected a link"),
        ("gtitm", "2 3 10 0\n", "", "declares 3 links but has 2"),
        ("brite", "3.0\t", "slow\t", "line 11: delay must be a number"),
    ],
)
def test_a_mistake_is_named(samples, save, sample, old, new, message):
    with pytest.raises(InputError, match=message):
        load(save(samples[sample].replace(old, new)))
