"""Reads a request's `changes`: a new ingress or a new rate, from a given slot on."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from controller.model.request import Change, Request
from testbed.common.numbers import listing
from testbed.scenario.file.fields import Fields


def read_changes(request: Fields, nodes: Collection[str]) -> tuple[Change, ...]:
    """In order of slot, one for each slot."""
    changes: dict[int, Change] = {}
    for fields in request.mappings("changes", "change", ("slot", "ingress", "rate_mbps")):
        slot = fields.whole("slot", 0)
        if fields.written_keys() == ["slot"]:
            raise request.mistake_at(fields.line, "a change needs ingress, rate_mbps or both")
        change = changes.get(slot, Change(slot))
        for key in fields.written_keys():
            if key != "slot" and getattr(change, key) is not None:
                raise request.mistake_at(fields.line, f"{key} changes twice in slot {slot}")
            if key == "ingress":
                change = replace(change, ingress=fields.choice(key, nodes, "server or switch"))
            elif key == "rate_mbps":
                change = replace(change, rate_mbps=fields.number(key))
        changes[slot] = change
    return tuple(changes[slot] for slot in sorted(changes))


def notes_on_changes(requests: Sequence[Request]) -> Iterator[str]:
    """A run's slots may have been taken for a request's own."""
    early = [r.name for r in requests if r.changes and r.changes[0].slot < r.arrival]
    late = [r.name for r in requests if r.changes and r.changes[-1].slot >= r.arrival + r.duration]
    if early:
        yield f"Changes before a request's arrival hold from its arrival: {listing(early)}."
    if late:
        yield f"Changes after a request's window has ended have no effect: {listing(late)}."
