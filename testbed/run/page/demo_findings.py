"""The findings of `olaia migrate` in words, for its report."""

from collections.abc import Mapping
from typing import Any


def demo_findings(demo: Mapping[str, Any]) -> list[tuple[str, str]]:
    """What was checked, and what the packets showed."""
    stream, download, cold, gaps = (demo[key] for key in ("stream", "download", "cold", "gap_ms"))
    whole = download["sha256_sent"] == download["sha256_received"]
    return [
        ("UDP stream, across all live moves", _counts(stream["forward"])),
        ("its replies", _counts(stream["replies"])),
        ("NAT mappings that changed", changed_mappings(stream)),
        (
            "longest added gap at the sink",
            f"{gaps['median']:.1f} ms in the median move, {gaps['longest']:.1f} ms in the worst",
        ),
        (
            "TCP download",
            f"{download['outcome']}, {download['bytes_received']:,} bytes; "
            f"the checksums {'match' if whole else 'differ'}",
        ),
        ("SHA-256 sent", str(download["sha256_sent"])),
        ("SHA-256 received", str(download["sha256_received"])),
        (
            f"cold move of {cold['vnf']}, for contrast",
            f"{cold['lost']:,} lost, a gap of {cold['gap_ms']:.0f} ms; "
            f"its TCP download: {demo['cold_download']['outcome']}",
        ),
    ]


def changed_mappings(stream: Mapping[str, Any]) -> str:
    """Never a bare 0, which would also be true if no flow had been checked."""
    changed, checked = stream["remapped"], stream.get("flows_checked")
    if checked is None:
        return f"{changed:,}; this run did not record how many flows were checked"
    if not (checked or changed):
        return "unknown, since no flow could be checked"
    return f"{changed:,}, of {checked:,} flows checked"


def _counts(counts: Mapping[str, int]) -> str:
    keys = ("packets", "lost", "duplicated", "reordered")
    return ", ".join(f"{counts[key]:,} {key}" for key in keys)
