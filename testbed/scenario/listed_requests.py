"""`--requests` and `--slots` for requests that a file lists one by one."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import quoted
from controller.model.request import Request
from testbed.common import limits
from testbed.scenario.builtin.arrivals import Size, Workload


def cut_to_size(workload: Workload, size: Size, path: str | Path) -> Workload:
    """The workload after `--requests` and `--slots`, with a note for each that had an effect."""
    if size.load is not None:
        raise InputError(f"{path}: --load cannot change requests that a file lists; leave it out")
    if size.requests is not None:
        workload = _first_requests(workload, size.requests, path)
    if size.slots is not None:
        workload = _with_slots(workload, size.slots, path)
    return workload


def check_implied_length(
    requests: Sequence[Request], most_slots: int, path: str | Path, remedy: str
) -> None:
    """A duration that means "for ever" must not set the length of the run."""
    last = max(requests, key=lambda request: request.arrival + request.duration)
    if (end := last.arrival + last.duration) > most_slots:
        raise InputError(
            f"{path}: request {quoted(last.name)} lasts until slot {end:,}, beyond the limit of "
            f"{most_slots:,} slots for a run of no stated length; {remedy}"
        )


def note_on_implied_length(slots: int) -> tuple[str, ...]:
    if slots <= limits.IMPLIED_SLOTS:
        return ()
    return (f"The last request makes the run {slots:,} slots long; --slots ends it sooner.",)


def _first_requests(workload: Workload, count: int, path: str | Path) -> Workload:
    total = len(workload.requests)
    if count > total:
        raise InputError(f"{path}: --requests is {count:,}, but the file has only {total:,}")
    if count == total:
        return workload
    note = f"--requests keeps the first {count:,} of the file's {total:,} requests."
    return replace(workload, requests=workload.requests[:count], notes=(*workload.notes, note))


def _with_slots(workload: Workload, slots: int, path: str | Path) -> Workload:
    if slots == 1:
        requests = tuple(replace(request, arrival=0) for request in workload.requests)
        note = "--slots 1 makes all of the file's requests arrive at once."
    else:
        requests = tuple(request for request in workload.requests if request.arrival < slots)
        late = len(workload.requests) - len(requests)
        note = f"--slots {slots} leaves out {late:,} of the file's requests, which arrive later."
    if not requests:
        raise InputError(f"{path}: no request arrives within --slots {slots}")
    notes = workload.notes if requests == workload.requests else (*workload.notes, note)
    return Workload(requests, slots, notes)
