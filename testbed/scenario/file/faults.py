"""Reads a scenario's planned failures."""

from controller.model.fault import Fault
from controller.model.messages import did_you_mean, quoted
from controller.model.slice import Slice
from testbed.common import limits
from testbed.scenario.file.fields import Fields


def read_faults(top: Fields, slice_: Slice) -> tuple[Fault, ...]:
    """In order of slot, and within a slot in the order of the file."""
    if not top.has("faults"):
        return ()
    parts = _Parts(slice_)
    entries = top.mappings("faults", "fault", ("slot", "fail", "restore"))
    faults = [(_fault(fields, parts), fields) for fields in entries]
    faults.sort(key=lambda each: each[0].slot)
    failed_on_line: dict[str | frozenset[str], int] = {}
    for fault, fields in faults:
        part = fault.server or frozenset(fault.link or ())
        if fault.event == "restore":
            if failed_on_line.pop(part, None) is None:
                raise fields.mistake("restore", f"it is not down in slot {fault.slot}")
        elif part in failed_on_line:
            cause = f"it is still down in slot {fault.slot}, since line {failed_on_line[part]}"
            raise fields.mistake("fail", cause)
        else:
            failed_on_line[part] = fields.line
    return tuple(fault for fault, _ in faults)


class _Parts:
    def __init__(self, slice_: Slice) -> None:
        self.servers = dict.fromkeys(server.name for server in slice_.servers)
        self.nodes = dict.fromkeys(slice_.nodes)
        self.links = {frozenset((link.a, link.b)) for link in slice_.links}


def _fault(fields: Fields, parts: _Parts) -> Fault:
    given = [key for key in fields.written_keys() if key != "slot"]
    if len(given) != 1:
        raise fields.mistake(None, "give either fail or restore, with a server or a link [A, B]")
    slot, key = fields.whole("slot", 0, limits.SLOTS), given[0]
    server, link = None, None
    if fields.is_list(key):
        link = _link(fields, key, parts)
    elif fields.text(key) in parts.nodes and fields.text(key) not in parts.servers:
        cause = f"{quoted(fields.text(key))} is a switch; {key} its links instead, each as [A, B]"
        raise fields.mistake(key, cause)
    else:
        server = fields.choice(key, parts.servers, "server")
    return Fault(slot, "fail" if key == "fail" else "restore", server, link)


def _link(fields: Fields, key: str, parts: _Parts) -> tuple[str, str]:
    ends = fields.words(key)
    if len(ends) != 2:
        raise fields.mistake(key, f"a link is its two ends, as in {key}: [A, B]")
    for end in ends:
        if end not in parts.nodes:
            hint = did_you_mean(end, parts.nodes)
            raise fields.mistake(key, f"{quoted(end)} is an unknown server or switch{hint}")
    if frozenset(ends) not in parts.links:
        raise fields.mistake(key, f"no link joins {quoted(ends[0])} and {quoted(ends[1])}")
    return ends[0], ends[1]
