"""Reads and writes `traffic`, of the scenario or of one request."""

from collections.abc import Iterator
from dataclasses import fields as dataclass_fields
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any, get_args

from controller.model.emulation_settings import Pattern, Payload, Pcap, TrafficShape, Transport
from controller.model.errors import InputError
from testbed.catalog.packet_rates import JUMBO_FRAME_BYTES, SMALLEST_FRAME_BYTES, STANDARD_MTU
from testbed.scenario.file.emulation_keys import NamedFiles
from testbed.scenario.file.fields import Fields

_KEYS = tuple(field.name for field in dataclass_fields(TrafficShape))
_SCENARIO_KEYS = ("rate_scale", "mtu")
_RANGES = {
    "frame_bytes": (SMALLEST_FRAME_BYTES, JUMBO_FRAME_BYTES),
    "bursts_per_second": (4, 1_000),
    "flows": (256, 16_384),
    "reply_every": (0, 1_000_000),
    "connections": (1, 64),
    "on_ms": (2, 60_000),
    "off_ms": (2, 60_000),
    "mtu": (STANDARD_MTU, JUMBO_FRAME_BYTES - 14),
}
_MULTIPLES = {"bursts_per_second": 4, "flows": 256}
_CHOICES = {"payload": Payload, "protocol": Transport, "pattern": Pattern}
_SMALLEST_TCP_FRAME_BYTES = 150  # Linux takes no segment size under 88


class TrafficReader:
    """`scenario` is the scenario's own shape, and `notes` tell what its captures hold."""

    def __init__(self, top: Fields, files: NamedFiles) -> None:
        self._files = files
        self._pcaps: dict[str, Pcap] = {}
        self.notes: list[str] = []
        self.scenario = TrafficShape()
        if top.has("traffic"):
            self.scenario = self._shape(top.mapping("traffic", _KEYS), self.scenario)

    def of_request(self, request: Fields) -> TrafficShape | None:
        """What it does not say, it takes from the scenario."""
        if not request.has("traffic"):
            return None
        fields = request.mapping("traffic", _KEYS)
        for key in filter(fields.has, _SCENARIO_KEYS):
            raise fields.mistake(key, f"{key} is for all requests; put it in the top-level traffic")
        return self._shape(fields, _inherited(self.scenario))

    def _shape(self, fields: Fields, base: TrafficShape) -> TrafficShape:
        given = {key: self._value(fields, key) for key in filter(fields.has, _KEYS)}
        if "pcap" in given or "protocol" in given:  # either one replaces both
            base = replace(base, pcap=None, protocol="udp")
        shape = replace(base, **given)
        for key, cause in _idle_keys(shape):
            if key in given:
                raise fields.mistake(key, f"{key} {cause}")
        if shape.protocol == "tcp" and (shape.frame_bytes or 1514) < _SMALLEST_TCP_FRAME_BYTES:
            cause = f"frame_bytes must be at least {_SMALLEST_TCP_FRAME_BYTES} for TCP"
            raise fields.mistake("frame_bytes" if "frame_bytes" in given else None, cause)
        return shape

    def _value(self, fields: Fields, key: str) -> Any:
        if key in _CHOICES:
            return fields.choice(key, get_args(_CHOICES[key]), key)
        if key not in _RANGES:
            return self._pcap(fields) if key == "pcap" else fields.number(key)
        value = fields.whole(key, *_RANGES[key])
        if value % (step := _MULTIPLES.get(key, 1)):
            raise fields.mistake(key, f"{key} must be a multiple of {step}, but is {value}")
        if key == "reply_every" and value and value % 2 == 0:
            cause = "must be odd, so that replies take every path, or 0 for no replies"
            raise fields.mistake(key, f"{key} {cause}, but is {value}")
        return value

    def _pcap(self, fields: Fields) -> Pcap:
        from testbed.common.pcap import read_for_request  # scapy takes a second to import

        if (path := self._files.existing(fields, "pcap")) not in self._pcaps:
            try:
                capture = read_for_request(Path(path), fields.text("pcap"))
            except InputError as error:
                raise fields.mistake("pcap", f"pcap: {error}") from None
            sizes = list(map(len, capture.frames))
            self._pcaps[path] = Pcap(path, fmean(sizes), max(sizes))
            self.notes.append(f"{Path(path).name}: {capture.summary}.")
        return self._pcaps[path]


def _inherited(scenario: TrafficShape) -> TrafficShape:
    """The size of UDP frames is left open, since a run may choose it."""
    size = scenario.frame_bytes if scenario.protocol == "tcp" else None
    return replace(scenario, frame_bytes=size, rate_scale=None, mtu=None)


def _idle_keys(shape: TrafficShape) -> Iterator[tuple[str, str]]:
    """The keys that would do nothing in this shape, and why."""
    if shape.pcap:
        for key in ("protocol", "frame_bytes", "payload", "flows", "reply_every"):
            yield key, "cannot go with pcap, whose frames are sent as they are"
    if shape.protocol == "tcp":
        yield "flows", "is for UDP; TCP has `connections`"
        yield "reply_every", "is for UDP; TCP sends its own acknowledgements"
    else:
        yield "connections", "needs `protocol: tcp`"
    if shape.pattern != "on-off":
        yield from ((key, "needs `pattern: on-off`") for key in ("on_ms", "off_ms"))


def stated_traffic(shape: TrafficShape, scenario: TrafficShape | None = None) -> dict[str, Any]:
    """The keys from which `shape` is read back; with `scenario`, as a request's."""
    base, idle = _inherited(scenario) if scenario else TrafficShape(), dict(_idle_keys(shape))
    always = () if scenario else ("bursts_per_second", "flows", "reply_every")
    stated = {
        key: value.path if isinstance(value, Pcap) else value
        for key, value in vars(shape).items()
        if value is not None and key not in idle and (key in always or value != getattr(base, key))
    }
    return stated | ({"protocol": shape.protocol} if base.pcap and not shape.pcap else {})
