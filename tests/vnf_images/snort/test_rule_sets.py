import hashlib
import re
from collections import Counter
from random import Random

from vnf_images.snort import configuration
from vnf_images.snort.engine import DEFAULT_RULES
from vnf_images.snort.rule_sets import FULL_RULES, generated_rules

LIGHT = DEFAULT_RULES.read_text("utf-8")
GENERATED = generated_rules().removeprefix(LIGHT).splitlines()


def sids(text):
    return re.findall(r"\bsid:(\d+);", text)


def contents(rule):
    return [
        bytes.fromhex(text.strip("|")) if text.startswith("|") else text.encode()
        for text in re.findall(r'content:"([^"]*)";', rule)
    ]


def test_a_smaller_set_is_the_start_of_a_larger_one():
    full, smaller = generated_rules(), generated_rules(1000)
    assert full.startswith(smaller) and smaller.startswith(LIGHT)
    assert (len(set(sids(full))), len(sids(smaller))) == (FULL_RULES, 1000)
    assert generated_rules(0) == LIGHT
    assert generated_rules(1000, seed=2) != smaller


def test_the_series_is_the_one_that_the_costs_were_measured_with():
    assert hashlib.sha256("\n".join(GENERATED).encode()).hexdigest()[:16] == "109409a76e226bc0"


def test_the_rules_are_varied_and_use_only_shared_syntax():
    assert {tuple(rule.split()[:2]) for rule in GENERATED} == {
        ("alert", protocol) for protocol in ("tcp", "udp", "ip")
    }
    ports = Counter(rule.split()[6] for rule in GENERATED)
    assert len(ports) > 5 and 0.3 < ports["any"] / len(GENERATED) < 0.9
    assert {len(contents(rule)) for rule in GENERATED} == {1, 2, 3}
    assert {len(part) for rule in GENERATED for part in contents(rule)} == set(range(4, 31))
    bare = re.sub(r'"[^"]*"', "", "\n".join(GENERATED))
    keywords = set(re.findall(r"(?:\(|; )(\w+)", bare))
    assert keywords == {"msg", "flow", "content", "pcre", "classtype", "sid", "rev"}


def test_the_full_set_does_not_make_snort_drop_whole_udp_flows():
    launch = configuration.snort3(configuration.EngineSetup("a", "b", 1518, generated_rules()))
    assert "stream_udp" not in launch.files["snort.lua"]


def test_no_rule_matches_random_or_repeated_bytes():
    payload = Random(1).randbytes(20_000) + b"".join(bytes([n]) * 30 for n in range(256))
    assert min(sum(map(len, contents(rule))) for rule in GENERATED) >= 8
    assert not [rule for rule in GENERATED if all(part in payload for part in contents(rule))]
