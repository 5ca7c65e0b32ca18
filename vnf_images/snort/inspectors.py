"""The protocol inspectors that stock rules need. Each is on only if a rule uses its keywords."""

import re
from pathlib import Path

_KEYWORDS = {
    "http": r"http[_.]\w+|uricontent|urilen|file_data|service\s*:[\w, -]*\bhttp",
    "mail": r"file_data",
    "ssl": r"ssl_state|ssl_version",
    "sip": r"sip_\w+",
    "dce": r"dce_\w+",
    "modbus": r"modbus\w*",
    "dnp3": r"dnp3_\w+",
    "gtp": r"gtp_\w+",
    "enip": r"enip_command|cip_service",
    "sdf": r"sd_pattern",
}
_HTTP_PORTS = "80 81 3128 8000 8008 8080 8888"
_SSL_PORTS = "443 465 636 993 995"

# Snort 2's HTTP inspector insists on one. This maps the full-width forms to ASCII.
_FULL_WIDTH = "".join(f"{0xFEE0 + code:04x}:{code:02x} " for code in range(0x21, 0x7F))
UNICODE_MAP = {"unicode.map": f"1252\n{_FULL_WIDTH}\n\n"}
# Snort 2 keeps most inspectors in libraries: ours if bundled, and otherwise the package's.
_SNORT2_LIBRARIES = ("opt/snort/inspectors", "usr/lib/snort_dyn*", "usr/lib/*/snort_dyn*")
_SNORT2 = (
    (
        *("http", None),
        "http_inspect: global iis_unicode_map unicode.map 1252",
        f"http_inspect_server: server default ports {{ {_HTTP_PORTS} }} no_alerts enable_cookie "
        "extended_response_inspection inspect_gzip server_flow_depth 0 client_flow_depth 0 "
        "post_depth 0",
    ),
    ("mail", "smtp", "smtp: ports { 25 587 } no_alerts"),
    ("mail", "pop", "pop: ports { 110 }"),
    ("mail", "imap", "imap: ports { 143 }"),
    ("ssl", "ssl", f"ssl: ports {{ {_SSL_PORTS} }}"),
    ("sip", "sip", "sip: ports { 5060 5061 }"),
    ("dce", "dce2", "dcerpc2: events none", "dcerpc2_server: default"),
    ("modbus", "modbus", "modbus: ports { 502 }"),
    ("dnp3", "dnp3", "dnp3: ports { 20000 }"),
    ("gtp", "gtp", "gtp: ports { 2123 2152 3386 }"),
    ("sdf", "sdf", "sensitive_data: alert_threshold 25"),
)
# The need, the inspector, and the traffic that it gets.
_SNORT3 = (
    ("http", "http_inspect", "tcp", _HTTP_PORTS),
    ("mail", "smtp", "tcp", "25 587"),
    ("mail", "pop", "tcp", "110"),
    ("mail", "imap", "tcp", "143"),
    ("ssl", "ssl", "tcp", _SSL_PORTS),
    ("sip", "sip", "udp", "5060 5061"),
    ("dce", "dce_smb", "tcp", "139 445"),
    ("dce", "dce_tcp", "tcp", "135"),
    ("modbus", "modbus", "tcp", "502"),
    ("dnp3", "dnp3", "tcp", "20000"),
    ("gtp", "gtp_inspect", "udp", "2123 2152 3386"),
)
_OFF_IN_SURICATA = ("modbus", "dnp3", "enip")
_ON_UDP = {"sip", "dce", "gtp", "dnp3"}


def needs(rules: str) -> set[str]:
    words = set(re.findall(r"[;(]\s*(service\s*:[\w, -]*|[\w.]+)", rules))
    words |= set(re.findall(r"^\w+ (modbus) ", rules, re.M))
    found = {need for need, like in _KEYWORDS.items() if any(re.match(like, w) for w in words)}
    if re.search(r'^\w+ http |pcre:\s*!?"[^"]*/[a-zA-Z]*[UIPHDMCKSY][a-zA-Z]*"', rules, re.M):
        found.add("http")
    return found


def follow_udp(needed: set[str]) -> bool:
    return bool(needed & _ON_UDP)


def snort2_lines(needed: set[str]) -> list[str]:
    """An inspector whose library is missing stays off, and Snort names the rules that need it."""
    lines = []
    for need, library, *settings in _SNORT2:
        if need not in needed:
            continue
        if library:
            patterns = (f"{folder}/libsf_{library}_preproc.so" for folder in _SNORT2_LIBRARIES)
            found = [path for pattern in patterns for path in Path("/").glob(pattern)]
            if not found:
                continue
            lines.append(f"dynamicpreprocessor file {found[0]}")
        lines += [f"preprocessor {setting}" for setting in settings]
    return lines


def snort3_lines(needed: set[str]) -> list[str]:
    chosen = [entry[1:] for entry in _SNORT3 if entry[0] in needed]
    bindings = ", ".join(
        f"{{ when = {{ proto = '{protocol}', ports = '{ports}', role = 'server' }}, "
        f"use = {{ type = '{name}' }} }}"
        for name, protocol, ports in chosen
    )
    inspectors = [f"{name} = {{ }}" for name, _, _ in chosen]
    return [*inspectors, f"binder = {{ {bindings} }}"] if chosen else []


def suricata_protocols(needed: set[str]) -> dict[str, dict[str, bool]]:
    """It has the others on anyway."""
    return {name: {"enabled": True} for name in _OFF_IN_SURICATA if name in needed}
