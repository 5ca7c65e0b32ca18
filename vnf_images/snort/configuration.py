"""The command line and configuration file of each IDS engine, for the same inline setup.

All three pick up TCP connections midstream, check no checksums, and drop by rule only.
"""

import json
import re
from dataclasses import dataclass
from functools import cached_property

from vnf_images.snort import inspectors

# Past this the oldest are forgotten, and picked up again by their next packet.
_TRACKED_FLOWS = 8192
_MANY_RULES = 8000
# For the built-in sets. A user's rules arrive with their variables expanded.
_ADDRESS_VARIABLES = ("HOME_NET", "EXTERNAL_NET")


@dataclass(frozen=True)
class EngineSetup:
    inner: str
    outer: str
    frame_bytes: int  # the longest frame to pass
    rules: str  # the text of RULES_FILE
    queue_frames: int = 1024  # for each direction

    @property
    def rejects(self) -> bool:
        return bool(re.search(r"(?m)^reject", self.rules))

    @cached_property
    def needs(self) -> set[str]:
        return inspectors.needs(self.rules)


@dataclass(frozen=True)
class Launch:
    """File names are relative to the working folder, so no path needs quoting."""

    arguments: list[str]
    files: dict[str, str]
    alerts_file: str
    ready_message: str  # a regular expression for the engine's log


RULES_FILE = "active.rules"


def snort3(setup: EngineSetup) -> Launch:
    nets = ", ".join(f"{name} = 'any'" for name in _ADDRESS_VARIABLES)
    classes = ", ".join(
        f"{{ name = '{name}', priority = 2, text = '{name}' }}" for name in _classes(setup)
    )
    lines = [
        f"stream = {{ max_flows = {_TRACKED_FLOWS} }}",
        "stream_ip = { }",
        "stream_tcp = { }",
        "stream_udp = { }" if _rules_follow_udp_flows(setup) else "",
        # Inspect reassembled data before it is acknowledged, while it can still be dropped.
        "normalizer = { tcp = { ips = true } }",
        *inspectors.snort3_lines(setup.needs),
        "reject = { }" if setup.rejects else "",
        f"classifications = {{ {classes} }}",
        f"ips = {{ mode = 'inline', include = '{RULES_FILE}',",
        # Its own "drop" would let the dropped segment's retransmission through.
        "  action_map = { { replace = 'drop', with = 'block' } },",
        f"  variables = {{ nets = {{ {nets} }} }} }}",
        "alert_fast = { file = true }",
    ]
    return Launch(
        ["-c", "snort.lua", *_snort_arguments(setup, rings=2)],
        {"snort.lua": "\n".join(lines) + "\n"},
        "alert_fast.txt",
        "",
    )


def snort2(setup: EngineSetup) -> Launch:
    udp = _rules_follow_udp_flows(setup)
    lines = [
        *(f"ipvar {name} any" for name in _ADDRESS_VARIABLES),
        *(f"config classification: {name},{name},2" for name in _classes(setup)),
        "config policy_mode: inline",
        "config flowbits_size: 2048",
        "config disable_decode_alerts",
        "config disable_decode_drops",
        "preprocessor normalize_tcp: ips",
        "preprocessor frag3_global: max_frags 1024",
        "preprocessor frag3_engine: policy linux",
        f"preprocessor stream5_global: track_tcp yes, max_tcp {_TRACKED_FLOWS}, track_icmp no, "
        + (f"track_udp yes, max_udp {_TRACKED_FLOWS}" if udp else "track_udp no"),
        "preprocessor stream5_tcp: policy linux, ports both all",
        "preprocessor stream5_udp:" if udp else "",
        *inspectors.snort2_lines(setup.needs),
        "output alert_fast: alerts.txt",
        f"include {RULES_FILE}",
    ]
    return Launch(
        # Its afpacket module also has a ring for sending on each interface.
        ["-c", "./snort.conf", "-N", *_snort_arguments(setup, rings=4)],
        {"snort.conf": "\n".join(lines) + "\n", **inspectors.UNICODE_MAP},
        "alerts.txt",
        "Commencing packet processing",
    )


def suricata(setup: EngineSetup) -> Launch:
    settings = {
        "vars": {"address-groups": dict.fromkeys(_ADDRESS_VARIABLES, "any")},
        "app-layer": {"protocols": inspectors.suricata_protocols(setup.needs)},
        "host-mode": "sniffer-only",  # or it would try to route its resets
        "af-packet": [
            {
                "interface": source,
                "copy-iface": target,
                "copy-mode": "ips",
                "threads": 1,  # a second thread could overtake the first
                "cluster-id": number,
                "cluster-type": "cluster_flow",
                "defrag": False,
                "use-mmap": True,
                "tpacket-v3": False,  # version 3 holds packets back until a block fills
                "ring-size": setup.queue_frames,
                "checksum-checks": False,
            }
            for number, source, target in (
                (1, setup.inner, setup.outer),
                (2, setup.outer, setup.inner),
            )
        ],
        "runmode": "workers",
        "default-packet-size": setup.frame_bytes,
        "max-pending-packets": 16,
        "capture": {"disable-offloading": False},
        "exception-policy": "ignore",  # inline, the default drops what it cannot track
        "stream": {
            "midstream": True,
            "midstream-policy": "ignore",
            "async-oneside": True,
            "inline": True,
            "drop-invalid": False,
            "checksum-validation": False,
            "prealloc-sessions": 16,
            "memcap": "8mb",
            "reassembly": {"depth": 0, "memcap": "16mb", "segment-prealloc": 16},
        },
        "flow": {"memcap": "8mb", "hash-size": 4096, "prealloc": 1000},
        "defrag": {"hash-size": 256, "trackers": 256, "max-frags": 1024, "prealloc": False},
        "host": {"hash-size": 64, "prealloc": 16},
        "ippair": {"hash-size": 64, "prealloc": 16},
        # "auto" is Hyperscan where there is one: slower to compile, but a fraction of the size.
        "mpm-algo": "ac" if setup.rules.count("\n") < _MANY_RULES else "auto",
        "spm-algo": "bm",
        "stats": {"enabled": False},
        "unix-command": {"enabled": False},
        "classification-file": "classes.config",
        "reference-config-file": "references.config",
        "threshold-file": "/dev/null",
        "outputs": [{"fast": {"enabled": True, "filename": "alerts.txt"}}],
        "logging": {"default-log-level": "info", "outputs": [{"console": {"enabled": True}}]},
    }
    classes = "".join(f"config classification: {name},{name},2\n" for name in _classes(setup))
    systems = sorted(set(re.findall(r"reference\s*:\s*([a-z][\w-]*)\s*,", setup.rules, re.I)))
    files = {
        "suricata.yaml": f"%YAML 1.1\n---\n{json.dumps(settings)}\n",
        "classes.config": classes,
        # Resets can leave only by the client's port, so it gets one whichever side matched.
        RULES_FILE: re.sub(r"(?m)^reject ", "rejectboth ", setup.rules) + "\n",
        "references.config": "".join(f"config reference: {name} http://x/\n" for name in systems),
    }
    return Launch(
        [
            *("-c", "suricata.yaml", "-S", RULES_FILE, "-l", "."),
            *("--af-packet", "--init-errors-fatal"),
            *(["--reject-dev", setup.inner] if setup.rejects else []),
        ],
        files,
        "alerts.txt",
        # Versions 7 and 6. Until then it throws away what arrives.
        "Engine started|All AFP capture threads are running",
    )


def _snort_arguments(setup: EngineSetup, rings: int) -> list[str]:
    ring_slot_bytes = setup.frame_bytes + 128
    buffer_mb = -(-rings * setup.queue_frames * ring_slot_bytes // 2**20)
    return [
        *("-Q", "-i", f"{setup.inner}:{setup.outer}", "-k", "none", "-l", "."),
        *("--daq", "afpacket", "--daq-var", f"buffer_size_mb={buffer_mb}"),
        *("--snaplen", str(setup.frame_bytes)),
    ]


def _classes(setup: EngineSetup) -> list[str]:
    """The engines refuse a rule whose class is not declared."""
    return sorted(set(re.findall(r"classtype\s*:\s*([\w-]+)", setup.rules)))


def _rules_follow_udp_flows(setup: EngineSetup) -> bool:
    """Tracking costs memory, and makes Snort drop a whole UDP flow for one bad packet."""
    uses_flow = re.search(r"^\w+ (udp|ip)\b.*\bflow(bits)?\s*:", setup.rules, re.M)
    return bool(uses_flow) or inspectors.follow_udp(setup.needs)
