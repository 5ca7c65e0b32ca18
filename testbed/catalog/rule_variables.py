"""The variables in the headers of IDS rules. We expand them, so that all engines agree."""

import re
from collections.abc import Mapping

from controller.openflow.addresses import SERVER_RANGE

_SERVERS = ("DNS", "HTTP", "SMTP", "SQL", "SSH", "TELNET", "FTP", "SIP", "SNMP", "DC")
# The names that the stock configurations of Snort and Suricata define.
USUAL_VARIABLES = {
    **dict.fromkeys(("HOME_NET", "EXTERNAL_NET"), "any"),
    **{f"{service}_SERVERS": "$HOME_NET" for service in _SERVERS},
    **{
        f"{protocol}_{end}": "$HOME_NET"
        for protocol in ("DNP3", "MODBUS", "ENIP")
        for end in ("CLIENT", "SERVER")
    },
    "AIM_SERVERS": "$EXTERNAL_NET",
    "HTTP_PORTS": "80",
    "SHELLCODE_PORTS": "!80",
    "ORACLE_PORTS": "1024:",
    "SSH_PORTS": "22",
    "FTP_PORTS": "21",
    "SIP_PORTS": "5060",
    "MAIL_PORTS": "[110,143]",
    "FILE_DATA_PORTS": "[$HTTP_PORTS,110,143]",
    "GTP_PORTS": "[2123,2152,3386]",
    "DNP3_PORTS": "20000",
    "MODBUS_PORTS": "502",
    "GENEVE_PORTS": "6081",
    "VXLAN_PORTS": "4789",
    "TEREDO_PORTS": "3544",
}
REFERENCE = re.compile(r"\$(?:(?P<name>\w+)|\((?P<bracketed>\w+)(?::-(?P<default>[^)]*))?\))")
_PORT_FIELDS = (3, 6)  # action, protocol, address, port, direction, address, port
_DEEPEST, _LONGEST = 30, 100_000


class HeaderError(ValueError):
    """What is wrong with a rule's header, without its place."""


def value_of(reference: "re.Match[str]", values: Mapping[str, str]) -> str:
    name = reference["name"] or reference["bracketed"]
    value = values.get(name, reference["default"])
    if value is None:
        raise HeaderError(f"${name} is not defined; add a line such as `var {name} any`")
    return value


class Expander:
    """Expands headers under one state of the variables."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self.values = dict(values)
        self._known: dict[tuple[str, bool], tuple[str, bool]] = {}

    def header(self, text: str) -> tuple[str, bool]:
        """Also whether it negates an address variable that is `any`, which no engine takes."""
        fields = [self._field(f, n in _PORT_FIELDS, 0) for n, f in enumerate(_split(text, " \t"))]
        return " ".join(text for text, _ in fields), any(negates for _, negates in fields)

    def _field(self, text: str, is_port: bool, depth: int) -> tuple[str, bool]:
        if "$" not in text and not depth:
            return text, False
        if depth > _DEEPEST:
            raise HeaderError("a variable is defined by itself")
        if (text, is_port) not in self._known:
            self._known[text, is_port] = self._expand(text, is_port, depth + 1)
        return self._known[text, is_port]

    def _expand(self, text: str, is_port: bool, depth: int) -> tuple[str, bool]:
        if reference := REFERENCE.fullmatch(text):
            return self._field(value_of(reference, self.values), is_port, depth)
        if text.startswith("!"):
            value, negates_any = self._field(text[1:].strip(), is_port, depth)
            if value != "any":
                return value[1:] if value.startswith("!") else f"!{value}", negates_any
            if is_port or "$" not in text:
                raise HeaderError(f"{text} leaves nothing to match, since it negates `any`")
            return SERVER_RANGE if "EXTERNAL_NET" in text else f"!{SERVER_RANGE}", True
        if text.startswith("[") and text.endswith("]"):
            items = [self._field(item, is_port, depth) for item in _split(text[1:-1], ", \t")]
            return _flat_list([item for item, _ in items]), any(negates for _, negates in items)
        if len(_split(text, ",")) > 1:  # Suricata's configurations leave the brackets out
            return self._field(f"[{text}]", is_port, depth)
        return "any" if text.lower() == "any" else text, False


def _flat_list(items: list[str]) -> str:
    flat: list[str] = []
    for item in items:
        if plain := re.fullmatch(r"(!?)\[([^!\[]*)\]", item):
            flat += [plain[1] + member for member in plain[2].split(",")]
        else:
            flat.append(item)
    if "any" in flat:
        flat = [item for item in flat if item.startswith("!")] or ["any"]
    if sum(map(len, flat)) > _LONGEST:
        raise HeaderError(f"a list in it expands to more than {_LONGEST:,} characters")
    return flat[0] if len(flat) == 1 else f"[{','.join(dict.fromkeys(flat))}]"


def _split(text: str, separators: str) -> list[str]:
    """At the separators that are outside brackets."""
    parts, depth, start = [], 0, 0
    for mark in re.finditer(rf"[\[\]{separators}]", text):
        depth += (mark[0] == "[") - (mark[0] == "]")
        if not depth and mark[0] in separators:
            parts.append(text[start : mark.start()])
            start = mark.end()
    return [part for part in (*parts, text[start:]) if part]
