"""The built-in rule sets: `light` is default.rules, and `full` adds generated rules to it.

The generated rules have the make-up of a real set, and detect nothing real. They use only what
Snort 2.9, Snort 3 and Suricata write alike, so no content has a modifier.
"""

import string
from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import TypeVar

RULE_SETS = ("light", "full")
FULL_RULES = 4000

_LIGHT_RULES = Path(__file__).with_name("default.rules")
_FIRST_SID = 2_000_001

# An entry that is repeated is drawn that much more often.
_PROTOCOLS = ("tcp",) * 5 + ("udp",) * 4 + ("ip",)
_CONTENT_COUNTS = (1, 1, 1, 2, 2, 3)
_SERVICE_PORTS = {
    "tcp": ("80", "80", "80", "443", "25", "445", "1883", "[8000:8100]"),
    "udp": ("53", "53", "123", "161", "5060", "5683"),
}
_CLASSES = ("trojan-activity", "attempted-admin", "attempted-recon", "policy-violation")
_TEXT_OPENINGS = (
    *("", "", "", "/", "/", "GET /", "POST /", "/cgi-bin/", "/api/", "User-Agent: ", "Host: "),
    *("Cookie: ", "cmd=", "id=", "&key=", "CMD ", "SELECT ", "<", "function ", "."),
)
_TEXT_CHARACTERS = string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + "_-./="
_EXPRESSION_ENDINGS = (r"[0-9a-f]{8,32}", r"\d{1,5}\x2e\d{1,5}", r"=[^&\s]{16}", r"\s+\w{4,12}\r\n")

_CONTENT_BYTES = (4, 30)
_LEAST_RULE_BYTES = 8  # over all of a rule's contents, so that chance never completes a match
_SERVICE_PORT_SHARE, _BINARY_SHARE, _EXPRESSION_SHARE = 0.4, 0.3, 0.15

_Item = TypeVar("_Item")


def generated_rules(count: int = FULL_RULES, seed: int = 1) -> str:
    """The light set, whole, and then generated rules until there are `count` in all.

    A seed gives one series on every machine, and a smaller count gives the start of it.
    """
    light = _LIGHT_RULES.read_text("utf-8")
    light_count = sum(line[:1].isalpha() for line in light.splitlines())
    rng = Random(seed)
    return light + "".join(_rule(rng, _FIRST_SID + index) for index in range(count - light_count))


def _rule(rng: Random, sid: int) -> str:
    protocol = _pick(rng, _PROTOCOLS)
    port = "any"
    options = [f'msg:"generated rule {sid}"']
    if protocol in _SERVICE_PORTS and rng.random() < _SERVICE_PORT_SHARE:
        port = _pick(rng, _SERVICE_PORTS[protocol])
    if protocol == "tcp":  # on UDP, `flow` would make Snort drop whole flows for one packet
        options.append("flow:to_server,established")
    contents = _pick(rng, _CONTENT_COUNTS)
    shortest = max(_CONTENT_BYTES[0], _LEAST_RULE_BYTES // contents)
    for _ in range(contents):
        # The lesser of two draws, since short patterns are the commoner.
        length = min(_pick(rng, range(shortest, _CONTENT_BYTES[1] + 1)) for _ in range(2))
        pattern = _binary(rng, length) if rng.random() < _BINARY_SHARE else _text(rng, length)
        options.append(f'content:"{pattern}"')
    if rng.random() < _EXPRESSION_SHARE:
        word = "".join(_pick(rng, string.ascii_lowercase) for _ in range(5))
        options.append(f'pcre:"/{word}{_pick(rng, _EXPRESSION_ENDINGS)}/i"')
    options += [f"classtype:{_pick(rng, _CLASSES)}", f"sid:{sid}", "rev:1"]
    return f"alert {protocol} $EXTERNAL_NET any -> $HOME_NET {port} ({'; '.join(options)};)\n"


def _binary(rng: Random, length: int) -> str:
    return "|" + " ".join(f"{_pick(rng, range(256)):02x}" for _ in range(length)) + "|"


def _text(rng: Random, length: int) -> str:
    """Many share an opening, as real patterns do, but each ends in four characters of its own."""
    opening = _pick(rng, _TEXT_OPENINGS)[: length - 4]
    return opening + "".join(_pick(rng, _TEXT_CHARACTERS) for _ in range(length - len(opening)))


def _pick(rng: Random, items: Sequence[_Item]) -> _Item:
    """Of Random's methods, only random() is promised to stay the same between Python versions."""
    return items[int(rng.random() * len(items))]
