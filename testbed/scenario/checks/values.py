"""Checks on single values, shared by the readers. Each raises ValueError with the cause."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Literal

from controller.model.messages import did_you_mean, quoted
from testbed.common import limits
from testbed.common.numbers import listing

Sign = Literal["positive", "non-negative", "any"]

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LONGEST_NUMBER = 100
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


@lru_cache(maxsize=4096)
def parse_number(text: str, sign: Sign = "positive") -> float:
    if len(text) > _LONGEST_NUMBER or not _NUMBER.fullmatch(text.strip()):
        if text.strip().lstrip("+-.").lower() in ("nan", "inf", "infinity"):
            raise ValueError(f"must be a finite number, not {quoted(text)}")
        hint = " (write decimals with a point, and no separators)" if "," in text else ""
        raise ValueError(f"must be a number, not {quoted(text)}{hint}")
    value = float(text.strip())
    if value < 0 and sign != "any":
        raise ValueError(f"must not be negative, but is {text}")
    if sign == "positive" and value < limits.SMALLEST_POSITIVE:
        least = "above 0" if value == 0 else f"at least {limits.SMALLEST_POSITIVE:g}"
        raise ValueError(f"must be {least}, but is {text}")
    if abs(value) > limits.LARGEST_NUMBER:
        raise ValueError(f"is {text}, beyond the limit of {limits.LARGEST_NUMBER:g}")
    return value


def parse_whole(text: str, least: int, most: float = limits.LARGEST_NUMBER) -> int:
    value = parse_number(text, "non-negative")
    if not value.is_integer():
        raise ValueError(f"must be a whole number, but is {text}")
    if value < least:
        raise ValueError(f"must be at least {least}, but is {text}")
    if value > most:
        raise ValueError(f"is {text}, beyond the limit of {most:,}")
    return int(value)


def parse_name(text: str) -> str:
    """Any text that fits on one line of a table or a page."""
    if not text.strip():
        raise ValueError("is empty")
    if len(text) > limits.NAME_CHARACTERS:
        raise ValueError(f"is longer than the limit of {limits.NAME_CHARACTERS} characters")
    if _CONTROL.search(text):
        raise ValueError(f"holds a line break or a control character: {quoted(text)}")
    return str(text)


def parse_choice(text: str, known: Collection[str], what: str) -> str:
    """The known word that `text` is, in any letter case unless that leaves two."""
    if text in known:
        return str(text)
    if len(alike := [word for word in known if word.casefold() == text.strip().casefold()]) == 1:
        return alike[0]
    raise ValueError(f"is {quoted(text)}, an unknown {what}{did_you_mean(text, known)}")


def look_alike_notes(names: Iterable[str]) -> list[str]:
    """For a table in which a slip of the pen makes a new node or vehicle."""
    first: dict[str, str] = {}
    pairs = []
    for name in names:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if (other := first.setdefault(plain, name)) != name:
            pairs.append(f"{quoted(other)} and {quoted(name)}")
    return [f"Names that look alike are kept apart: {listing(pairs)}."] if pairs else []


def tidy_name(text: str) -> str:
    """A label from someone else's format, made fit for a name. It may come out empty."""
    return " ".join(_CONTROL.sub(" ", text).split())[: limits.NAME_CHARACTERS // 2].strip()
