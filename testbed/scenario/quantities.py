"""The names and units under which other people's files give what we need."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

# Words that add nothing to a name, as in `LinkFwdCap` or `avg_delay`.
_FILLERS = (
    "link|edge|node|server|site|host|max(?:imum)?|total|avg|average|mean|in|of|fwd|forward|"
    "oneway|prop(?:agation)?|available|num(?:ber)?|resource|vehicle|gps|pos(?:ition)?"
)
_AMOUNT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([^\d.,]*)", re.ASCII)
_BYTES = re.compile(r"[kKMGT]B(?:ps|/s)|[Bb]ytes?")


@dataclass(frozen=True)
class Unit:
    name: str  # as a note shows it
    factor: float  # to our own unit


@dataclass(frozen=True, eq=False)
class Quantity:
    """`names` is a regular expression; `units` are by spelling, and the first is the default."""

    title: str
    names: str
    units: Mapping[str, Unit] = field(default_factory=dict)

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        fillers, units = f"(?:{_FILLERS}){{0,3}}", "|".join(self.units)
        return re.compile(f"{fillers}(?:{self.names}){fillers}(?P<unit>{units})?")

    @property
    def default_unit(self) -> Unit:
        return next(iter(self.units.values()))

    def is_named(self, name: str) -> bool:
        return len(name) < 80 and self._pattern.fullmatch(squashed(name)) is not None

    def unit_in(self, name: str) -> Unit | None:
        """The unit with which an attribute's name ends, as in `Delay (ms)`."""
        found = self._pattern.fullmatch(squashed(name))
        return self._unit(found["unit"], name) if found and found["unit"] else None

    def unit(self, spelling: str) -> Unit | None:
        return self._unit(squashed(spelling), spelling)

    def amount(self, text: str) -> tuple[float, Unit | None] | None:
        """The number and unit of `3500us` or `2`; None for any other text."""
        if not (found := _AMOUNT.fullmatch(text.strip()[:100])):
            return None
        unit = self.unit(found[2])
        return None if found[2] and unit is None else (float(found[1]), unit)

    def _unit(self, key: str, written: str) -> Unit | None:
        unit = self.units.get(key)
        if unit and unit.name.endswith("bit/s") and _BYTES.search(written):
            return Unit(unit.name.replace("bit", "byte"), 8 * unit.factor)
        return unit


def squashed(name: str) -> str:
    """`Link-Speed [Mbit/s]` becomes `linkspeedmbitps`."""
    text = unicodedata.normalize("NFKC", name).lower().replace("μ", "u").replace("°", "deg")
    return re.sub(r"[^a-z0-9%]", "", re.sub(r"(/|per[ _]?)s(ec(ond)?)?\b", "ps", text))


def best_first(names: Sequence[str], quantity: Quantity) -> list[str]:
    """Those of `names` that name the quantity. One with a unit wins, and then the plainer."""
    return sorted(
        filter(quantity.is_named, names),
        key=lambda name: (quantity.unit_in(name) is None, len(name), name),
    )


def _units(*rows: tuple[str, float, str]) -> dict[str, Unit]:
    return {word: Unit(name, factor) for name, factor, words in rows for word in words.split()}


def _rate(prefix: str, word: str, mbps: float) -> tuple[str, float, str]:
    letter = prefix.lower()
    ends = ("bps", "bit", "bits", "bitps", "bitsps", "byteps", "bytesps")
    spellings = [start + end for start in (letter, word) for end in ends]
    short = [letter, f"{letter}b"] if letter else ["raw"]  # the Topology Zoo's LinkSpeedRaw
    return f"{prefix}bit/s", mbps, " ".join(spellings + short + ["ge", "gbe"] * (prefix == "G"))


_TIME_MS = _units(
    ("ms", 1, "ms msec msecs millis millisecond milliseconds"),
    ("µs", 1e-3, "us usec usecs micros microsecond microseconds"),
    ("ns", 1e-6, "ns nsec nanosecond nanoseconds"),
    ("s", 1e3, "s sec secs second seconds"),
)
_RATE_MBPS = _units(
    *(_rate("M", "mega", 1), _rate("G", "giga", 1e3), _rate("k", "kilo", 1e-3)),
    *(_rate("T", "tera", 1e6), _rate("", "", 1e-6)),
)
_METRES = "m meter meters metre metres"
_KILOMETRES = "km kms kilometer kilometers kilometre kilometres"
_DEGREES = _units(("degrees", 1, "deg degree degrees dd wgs84"))
_LENGTH_M = _units(("m", 1, _METRES), ("km", 1e3, _KILOMETRES))

BITS_PER_SECOND = _RATE_MBPS["bps"]
PERCENT = Unit("percent", 0.01)

LATENCY = Quantity("latency", "latency|delay|lat", _TIME_MS)
ROUND_TRIP = Quantity(
    "twice the latency",
    "rtt|roundtrip(?:time|delay)?",
    {word: Unit(unit.name, unit.factor / 2) for word, unit in _TIME_MS.items()},
)
JITTER = Quantity("jitter", "jitter|delayvariation", _TIME_MS)
BANDWIDTH = Quantity(
    "bandwidth",
    "(?:bandwidth|bw)(?:cap|capacity)?|cap|capacity|speed|(?:data|bit|line)?rate|throughput",
    _RATE_MBPS,
)
DISTANCE = Quantity(
    "distance",
    "(?:fibre|fiber|geo)?(?:dist|distance|length|len)|(?=km$)",
    _units(("km", 1, _KILOMETRES), ("m", 1e-3, _METRES), ("miles", 1.609344, "mi mile miles")),
)
LOSS = Quantity(
    "loss",
    "(?:packet|pkt)?(?:loss|drop)(?:rate|ratio|prob|probability)?|plr",
    {
        **_units(("fractions", 1, "fraction")),
        **dict.fromkeys(("%", "pct", "percent", "percentage"), PERCENT),
    },
)
CPU = Quantity(
    "CPU",
    "(?:v?cpus?|cores|compute|computing|processing)(?:cap|capacity|count)?|cap|capacity",
    _units(("CPU units", 1, "units unit cores core cpu cpus vcpu vcpus")),
)
MEMORY = Quantity(
    "memory",
    "(?:mem|memory|ram)(?:cap|capacity|size)?",
    _units(
        ("units of a GB", 1, "gb gib g gi units unit"),
        *(("MB", 1 / 1024, "mb mib m mi"), ("TB", 1024, "tb tib")),
    ),
)
LATITUDE = Quantity("latitude", "latitude|lat", _DEGREES)
LONGITUDE = Quantity("longitude", "longitude|lon|long|lng", _DEGREES)
X = Quantity("x", "x(?:coord(?:inate)?)?|easting", _LENGTH_M)
Y = Quantity("y", "y(?:coord(?:inate)?)?|northing", _LENGTH_M)
TIER = Quantity("tier", "tier|type|role|layer|kind|level|class")
TIME = Quantity(
    "time",
    "(?:sim|simulation|timestep|date|unix|epoch)?time(?:stamp|step)?|t|ts|step|seconds?",
    {
        **_units(("s", 1, "s sec secs second seconds"), ("minutes", 60, "min minutes")),
        **_units(("ms", 1e-3, "ms msec millis milliseconds")),
    },
)
