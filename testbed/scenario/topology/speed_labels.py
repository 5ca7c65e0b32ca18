"""A link's speed from a label that was written for people, such as `OC192/STM64`."""

import re

_PREFIX_MBPS = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_LEVEL_MBPS = {"oc": 51.84, "sts": 51.84, "stm": 155.52}
_NAMED_MBPS = {
    **{"t1": 1.544, "ds1": 1.544, "e1": 2.048, "e3": 34.368, "t3": 44.736, "ds3": 44.736},
    **{"fastethernet": 100.0, "gige": 1e3, "gbe": 1e3, "gigabitethernet": 1e3},
}
_TIMES = r"(?<![\w.,])(?:(?P<times>\d{1,3}) ?[x×*] ?)?"
_RATE = re.compile(
    _TIMES + r"(?P<number>\d{1,7}(?:\.\d{1,6})?) ?(?P<prefix>[kmgt])"
    r"(?:b(?:it)?s?(?:ps|/s|/sec)?|b?e|ige?|igabit)?\b"
)
_CARRIER = re.compile(_TIMES + r"(?P<family>oc|sts|stm)[- ]?(?P<level>\d{1,4})c?\b")
_NAMED = re.compile(
    _TIMES + r"(?P<name>(?:ds|[te])-?[13]|fast ethernet|gige|gbe|gigabit ethernet)\b"
)
_RANGE = re.compile(r"[<>]|\d ?(?:[kmgt]b\S*)? ?(?:-|–|to) ?\d")


def label_mbps(label: str) -> float | None:
    """None if it names no speed, or only a range. A stated rate wins over a carrier's name."""
    text = label[:200].lower()
    if _RANGE.search(text):
        return None
    if found := _RATE.search(text):
        mbps = float(found["number"]) * _PREFIX_MBPS[found["prefix"]]
    elif found := _CARRIER.search(text):
        mbps = _LEVEL_MBPS[found["family"]] * int(found["level"])
    elif found := _NAMED.search(text):
        mbps = _NAMED_MBPS.get(re.sub("[- ]", "", found["name"]), 0.0)
    else:
        return None
    return mbps * int(found["times"] or 1) or None
