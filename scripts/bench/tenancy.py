"""Which servers held a request's VNFs in each slot, from a run's results.json."""

from collections.abc import Iterator
from typing import Any

Row = dict[str, Any]


def hosted_rows(results: dict[str, Any]) -> Iterator[tuple[Row, list[Row]]]:
    """Each row of request_slots, with the row of server_slots for each of its VNFs."""
    servers = {(row["slot"], row["server"]): row for row in results["server_slots"]}
    admitted = {request["name"]: request["placement"] for request in results["requests"]}
    for row in results["request_slots"]:
        placement = dict(admitted[row["request"]])
        for move in results["migrations"]:
            if move["request"] == row["request"] and move["slot"] <= row["slot"]:
                placement[move["vnf"]] = move["to"]
        yield row, [servers[row["slot"], server] for server in placement.values()]


def alone_rows(results: dict[str, Any], or_under: float = 0.0) -> Iterator[Row]:
    """The slots of requests whose VNFs are each alone, or on a server less full than that."""
    for row, hosts in hosted_rows(results):
        if all(host["vnf_count"] == 1 or host["cpu_utilization"] < or_under for host in hosts):
            yield row
