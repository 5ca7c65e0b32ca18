"""Links' declared latency, jitter and loss: what a path adds up to, and the delay line's draws."""

import random
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from controller.model.deployment import Deployment, Route
from controller.model.request import Flow, Request
from controller.model.slice import Link
from controller.openflow import addresses
from controller.openflow.buckets import Lane, route_buckets
from controller.openflow.fabric import Fabric
from testbed.emulator.traffic import replay
from testbed.emulator.traffic.batches import field
from vnf_images.runtime.frames import BODY_OFFSET, PROBE_MAGIC, UDP

_REMEMBERED_LOSSES = 1 << 18
_MAGIC_AT, _SEQUENCE_AT = 42, 46

Risk = tuple[float, str]  # of one crossing of a link: its loss, and the tag that has it dropped


def routes_of(flow: Flow, deployment: Deployment) -> tuple[Route, ...]:
    return tuple(r for r in deployment.routes if (r.source, r.target) == (flow.source, flow.target))


def path_conditions(
    fabric: Fabric,
    request: Request,
    lanes: Sequence[Lane],
    deployment: Deployment,
    latency_scale: float,
    own_vnfs: Collection[str],
) -> dict[str, Any]:
    """The arguments of the delay line's `release`. `own_vnfs` are the user's, not built in.

    A lane waits for its VNFs' latencies, and for the links of each flow's slowest route.
    """
    vnf_ms = {vnf.name: vnf.latency_ms for vnf in request.vnfs}
    seconds_per_ms, delays_s, jitters_s = latency_scale / 1000, [], []
    for lane in lanes:
        links = [link for flow in lane.flows for link in _slowest_links(fabric, flow, deployment)]
        total_ms = sum(vnf_ms[flow.target] for flow in lane.flows[:-1])
        delays_s.append(seconds_per_ms * (total_ms + sum(link.latency_ms for link in links)))
        jitters_s.append([seconds_per_ms * link.jitter_ms for link in links if link.jitter_ms])
    losses: list[list[Any]] = [[], []]
    if any(wire.link.loss for wire in fabric.wires):
        for routes, buckets in _buckets_by_routes(request, lanes, deployment).items():
            for reply in (False, True):
                if risks := list(_risks(fabric, routes, reply, own_vnfs)):
                    losses[reply].append((buckets, risks))
    return {"delays_s": delays_s, "jitters_s": jitters_s, "losses": losses}


def _slowest_links(fabric: Fabric, flow: Flow, deployment: Deployment) -> list[Link]:
    routes = routes_of(flow, deployment)
    each = ([fabric.wire(a, b).link for a, b in pairwise(route.nodes)] for route in routes)
    return max(each, key=lambda links: sum(link.latency_ms for link in links), default=[])


def _buckets_by_routes(
    request: Request, lanes: Sequence[Lane], deployment: Deployment
) -> dict[tuple[Route, ...], list[int]]:
    """The buckets that take each sequence of routes."""
    route_of: dict[tuple[Flow, int], Route] = {}
    for flow in request.flows:
        routes = routes_of(flow, deployment)
        shares = route_buckets(flow, lanes, [route.rate_mbps for route in routes])
        for route, buckets in zip(routes, shares, strict=True):
            route_of |= {(flow, bucket): route for bucket in buckets}
    found = defaultdict(list)
    for lane in lanes:
        for bucket in lane.buckets:
            taken = (route_of[flow, bucket] for flow in lane.flows if (flow, bucket) in route_of)
            found[tuple(taken)].append(bucket)
    return found


def _risks(
    fabric: Fabric, routes: Sequence[Route], reply: bool, own_vnfs: Collection[str]
) -> Iterator[Risk]:
    """A user's VNF may rewrite the tag, so what is to be lost beyond one is dropped at the hub."""
    step, tag_survives = -1 if reply else 1, True
    for route in routes[::step]:
        tag_survives &= (route.target if reply else route.source) not in own_vnfs
        for sender, receiver in pairwise(route.nodes[::step]):
            if (wire := fabric.wire(sender, receiver)).link.loss:
                place = wire.loss_place(receiver if tag_survives else None)
                yield wire.link.loss, addresses.loss_tag(place)


class Jitter:
    """Each link's delay wanders evenly within ± its jitter, never so fast that packets overtake.

    Independent draws would either reorder packets or, in a queue, raise the mean.
    """

    def __init__(self, jitters_s: Sequence[float], seed: int) -> None:
        self._jitters_s, self._random = jitters_s, random.Random(seed)
        self._phases = [self._random.uniform(0, 4 * jitter) for jitter in jitters_s]
        self._last_s = 0.0

    def at(self, now_s: float) -> float:
        """The seconds to add to the delay of what arrives now."""
        step = max(0.0, now_s - self._last_s) / len(self._phases)
        self._last_s, total = now_s, 0.0
        for index, jitter in enumerate(self._jitters_s):
            phase = (self._phases[index] + self._random.uniform(-step, step)) % (4 * jitter)
            self._phases[index] = phase
            total += abs(phase - 2 * jitter) - jitter
        return total


class Losses:
    """Draws, for each packet of one direction of a stream, the link that loses it, if any."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._lost, self._total = np.empty(0, np.int64), 0  # a ring of sequence numbers
        self._latest_replayed = 0
        self.set_risks([])

    def set_risks(self, paths: Sequence[tuple[list[int], Sequence[Risk]]]) -> None:
        """For each set of buckets, the lossy links that it crosses, in order."""
        self._crossings = max((len(risks) for _, risks in paths), default=0)
        self._lost_by = np.zeros((addresses.BUCKETS, self._crossings))  # cumulative chances
        self._tags = np.zeros((addresses.BUCKETS, self._crossings, 5), np.uint8)
        for buckets, risks in paths:
            surviving = 1.0
            for crossing, (loss, tag) in enumerate(risks):
                surviving *= 1 - loss
                self._lost_by[buckets, crossing:] = 1 - surviving
                self._tags[buckets, crossing] = list(bytes.fromhex(tag.replace(":", ""))[:5])
        if self._crossings and not len(self._lost):
            self._lost = np.empty(_REMEMBERED_LOSSES, np.int64)

    def mark(self, rows: np.ndarray, buckets: np.ndarray) -> None:
        """Tag those that are lost. They travel on as far as their link."""
        if rows[-1, 6] == addresses.REPLAY_MAC_START:
            short = replay.short_sequences(rows[-1:])[0]
            self._latest_replayed += int(short - self._latest_replayed) % addresses.REPLAY_SEQUENCES
        if not self._crossings:
            return
        survived = (self._random.random((len(rows), 1)) >= self._lost_by[buckets]).sum(axis=1)
        if len(lost := np.flatnonzero(survived < self._crossings)):
            sequences = self._sequences(rows[lost])
            self._lost[(self._total + np.arange(len(sequences))) % len(self._lost)] = sequences
            self._total += len(sequences)
            rows[lost, 6:11] = self._tags[buckets[lost], survived[lost]]

    def _sequences(self, rows: np.ndarray) -> np.ndarray:
        """Of those that are replayed or numbered."""
        if (replayed := rows[:, 6] == addresses.REPLAY_MAC_START).any():
            short = replay.short_sequences(rows[replayed])
            return replay.whole_sequences(short, self._latest_replayed)
        if rows.shape[1] < BODY_OFFSET:
            return np.empty(0, np.int64)
        magic = rows[:, _MAGIC_AT : _MAGIC_AT + len(PROBE_MAGIC)] == list(PROBE_MAGIC)
        return field(rows[magic.all(axis=1) & (rows[:, 23] == UDP)], _SEQUENCE_AT, ">i8")

    def count(self, first: int, end: int) -> int:
        """How many it has marked whose sequence numbers lie in `first` to `end`."""
        lost = self._lost[: self._total]
        return int(np.count_nonzero((lost >= first) & (lost < end)))
