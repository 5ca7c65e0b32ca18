"""Where vehicles were and when, as any format of mobility trace gives it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path

from controller.model.messages import quoted
from testbed.scenario.geography import Position, is_on_globe

# A plain tuple, since there are millions: its line, the seconds, the vehicle and its position.
Fix = tuple[int, float, str, Position]

_CLOCK = re.compile(r"(?:(\d{1,5}):)?(\d{1,5}):([0-5]\d):([0-5]\d(?:\.\d+)?)", re.ASCII)


@dataclass
class MobilityFile:
    """A trace that is being read, once. `in_degrees` is settled by the time of the first fix."""

    path: Path
    format_name: str
    fixes: Iterator[Fix] = field(init=False)
    in_degrees: bool | None = None  # None if the file does not say
    in_time_order: bool = False  # otherwise only each vehicle's own fixes are
    notes: list[str] = field(default_factory=list)


def clock_seconds(text: str) -> float:
    """`[DAYS:]HH:MM:SS`, as SUMO can write it, or an ISO date and time. Raises ValueError."""
    if found := _CLOCK.fullmatch(text):
        parts = zip(found.groups("0"), (86_400, 3_600, 60, 1), strict=True)
        return math.fsum(float(part) * seconds for part, seconds in parts)
    try:
        moment = datetime.fromisoformat(text.replace("Z", "+00:00"))
    except ValueError:
        forms = "seconds, HH:MM:SS or YYYY-MM-DD HH:MM:SS"
        raise ValueError(f"{quoted(text)} is not a time; write {forms}") from None
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def looks_like_degrees(position: Position) -> bool:
    """Metres near the origin are not given to a tenth of a millimetre."""
    return is_on_globe(position) and any(round(part, 3) != part for part in position)
