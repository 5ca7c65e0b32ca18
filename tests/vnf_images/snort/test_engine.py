"""The engine that set-up chose, on real packets. To try another: `olaia setup --snort-binary`."""

import contextlib
import json
import re
from pathlib import Path

import docker
import pytest

from testbed.install.images import ensure_images
from testbed.install.recipes import VNF_IMAGES_DIR
from vnf_images.snort.check import refusals
from vnf_images.snort.engine import DEFAULT_RULES, parse_alerts


@pytest.fixture(scope="module")
def in_image():
    tag = ensure_images().tag("snort")
    with contextlib.closing(docker.from_env(version="auto")) as client:

        def run(*arguments, capabilities=()):
            return client.containers.run(
                tag,
                ["timeout", "120", "python3", *arguments],
                network_mode="none",
                cap_drop=["ALL"],
                cap_add=["NET_RAW", "NET_ADMIN", "DAC_READ_SEARCH", *capabilities],
                mounts=[
                    docker.types.Mount(target, str(source), "bind", read_only=True)
                    for source, target in (
                        (VNF_IMAGES_DIR, "/opt/olaia/vnf_images"),
                        (Path(__file__).with_name("trials.py"), "/trials.py"),
                    )
                ],
                remove=True,
            )

        yield run


@pytest.mark.emulation
def test_a_drop_rule_drops_and_an_alert_rule_only_alerts(in_image):
    seen = json.loads(in_image("/trials.py", "one_bad_packet"))
    assert seen["arrived"] == ["before", "OLAIA-ALERT-TEST", "after"]
    assert seen["alerts"] == [
        {"sid": 1000001, "message": "OLAIA drop test, UDP", "action": "drop"},
        {"sid": 1000003, "message": "OLAIA alert test, UDP", "action": "alert"},
    ]


@pytest.mark.emulation
def test_100_000_flows_of_random_bytes_cross_in_order_and_inspection_goes_on(in_image):
    seen = json.loads(in_image("/trials.py", "many_flows"))
    assert (seen["intact"], seen["alerts"], seen["passed_afterwards"]) == (True, [], 0)


@pytest.mark.emulation
def test_a_new_engine_carries_and_inspects_an_established_connection(in_image):
    # The capability is for the trial's two hosts, each in a network namespace.
    seen = json.loads(in_image("/trials.py", "tcp_across_a_restart", capabilities=["SYS_ADMIN"]))
    assert seen == {"intact": True, "lost": 0, "leaked": "", "sids": [1000002]}


@pytest.mark.emulation
def test_a_users_rules_replace_the_default_ones(in_image):
    assert json.loads(in_image("/trials.py", "own_rules")) == {
        "arrived": ["OLAIA-DROP-TEST"],
        "alerts": [{"sid": 7, "message": "mine", "action": "drop"}],
    }


@pytest.mark.emulation
def test_a_reject_rule_resets_the_connection(in_image):
    seen = in_image("/trials.py", "rejected_request", capabilities=["SYS_ADMIN"])
    assert json.loads(seen) == "ConnectionResetError"


@pytest.mark.emulation
def test_the_self_test_fails_an_engine_that_does_not_drop(in_image):
    with pytest.raises(docker.errors.ContainerError, match="forwarded a UDP packet"):
        in_image("-m", "vnf_images.snort.selftest", "/dev/null")


@pytest.mark.parametrize(
    ("line", "action"),
    [
        ('12/21-15:01:17.39 [block] [**] [1:7:1] "a [b]" [**] [Priority: 0] {UDP} x\n', "drop"),
        ('12/21-15:01:17.39 [**] [1:7:1] "a [b]" [**] [Priority: 0] {UDP} x\n', "alert"),
        ("12/21-15:01:17.39  [Drop] [**] [1:7:1] a [b] [**] [Priority: 0] {UDP} x\n", "drop"),
        ("12/21/2026-15:01:17.39  [wDrop] [**] [1:7:1] a [b] [**] [Priority: 3] x\n", "alert"),
    ],
)
def test_alerts_are_read_once_their_line_is_whole(line, action):
    assert parse_alerts(line + line[:-5]) == [{"sid": 7, "message": "a [b]", "action": action}]


@pytest.mark.parametrize(
    "log",
    [
        "ERROR: ./active.rules(3) no parsnip\nFatal Error, Quitting..",
        "ERROR: ./active.rules(3) => no parsnip",
        "ERROR: active.rules:3 no parsnip\nERROR: active.rules:3 and so on",
        "Error: detect-parse: no parsnip\n"
        'Error: detect: error parsing signature "x" from file active.rules at line 3',
        "1/1/2026 -- <Error> - [ERRCODE: SC_ERR_A(1)] - no parsnip\n1/1/2026 -- <Error> - "
        '[ERRCODE: SC_ERR_B(2)] - error parsing signature "x" from file active.rules at line 3',
    ],
)
def test_each_engines_complaint_is_traced_to_its_line(log):
    assert refusals(log) == {3: "no parsnip"}


def test_default_rules_have_distinct_ids_and_patterns_too_long_for_chance():
    rules = [line for line in DEFAULT_RULES.read_text().splitlines() if line and line[0] != "#"]
    assert len({re.search(r"sid:(\d+)", rule)[1] for rule in rules}) == len(rules) > 0
    for rule in rules:
        pattern = re.search(r'content:"([^"]+)"', rule)[1]
        as_bytes = re.sub(r"\|([^|]+)\|", lambda hexes: "." * len(hexes[1].split()), pattern)
        assert len(as_bytes) >= 8, rule
