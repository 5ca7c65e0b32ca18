"""report.html and the live page."""

import base64
import functools
import gzip
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from controller.model.errors import InputError
from testbed.common.files import write_atomic
from testbed.common.named_files import open_named
from testbed.common.numbers import describe_coefficients, number
from testbed.common.page import render_page
from testbed.run.page.demo_findings import demo_findings
from testbed.run.page.view import MOST_REQUESTS, build_view, shown_requests, subtitle
from testbed.run.results.headline import headlines, run_warnings
from testbed.run.results.lateness import mobility_sentences
from testbed.run.results.methods import methods_paragraph
from testbed.run.results.schema import FigureRow, Results
from testbed.run.results.traffic import drop_rows
from testbed.run.results.verdicts import cause_sentences, throttled_legend, verdict_sentences
from testbed.run.results.vnf_cpu import HOW_JUDGED, cpu_sentences
from testbed.run.results.wire import run_wire_sentences
from testbed.run.results.work import synthetic_label, work_of
from testbed.scenario.builtin.use_cases import USE_CASES

_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_MOST_INCIDENT_ROWS = 50
_HANDOVER_COUNTS = ("packets", "lost", "overload_drops", "duplicated", "reordered")
_FAULT_EVENTS = ("failed", "restored", "evicted", "rerouted")


def write_report(folder: Path, results: Results) -> Path:
    summaries = results["request_summaries"]
    moves = sorted(results["migrations"] + results["failed_migrations"], key=lambda m: m["slot"])
    synthetic = synthetic_label([work_of(results["platform"])])
    page = render_page(
        __package__,
        "run.html",
        results=results,
        subtitle=subtitle(results),
        emulated=results["mode"] == "emulated",
        coefficients=describe_coefficients(results["interference"]),
        verdicts=verdict_sentences(summaries),
        causes=cause_sentences(summaries),
        throttled_legend=throttled_legend(summaries),
        synthetic=synthetic,
        warnings=run_warnings(results),
        headlines=headlines(results),
        mobility=list(mobility_sentences(results)),
        methods=methods_paragraph(results),
        wire=run_wire_sentences(results),
        cpu=cpu_sentences(results["vnf_cpu"]),
        how_cpu_is_judged=HOW_JUDGED,
        vnf_cpu=sorted(results["vnf_cpu"], key=lambda row: not row["far_apart"])[:MOST_REQUESTS],
        table_one=_table_one(results),
        figures=[(_read_figure(folder, row), row["caption"]) for row in results["figures"]],
        requests=shown_requests(results),
        summaries={row["request"]: row for row in summaries},
        moves=moves[:MOST_REQUESTS],
        move_count=len(moves),
        platform=list(_flatten(results["platform"])),
        view=build_view(results),
        plotly=_packed_plotly(),
        demo=_demo(folder, results),
        **_incidents(results),
    )
    write_atomic(folder / "report.html", page)
    return folder / "report.html"


def _demo(folder: Path, results: Results) -> list[tuple[str, str]]:
    try:
        return demo_findings(results["demo"]) if "demo" in results else []
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / 'results.json'}: damaged in demo: {error!r}") from None


def _incidents(results: Results) -> dict[str, Any]:
    """The cells of the tables in incidents.html."""
    back = {(r["slot"], r["request"]) for r in results["recoveries"] if r["event"] == "readmitted"}
    alerts = sorted(results["alerts"], key=lambda row: -row["count"])
    alert_keys = ("request", "vnf", "sid", "message", "action", "count")
    return {
        "most_rows": _MOST_INCIDENT_ROWS,
        "fault_log": [
            (row["slot"], row["event"], row["request"] or "", row["detail"])
            for row in results["decisions"]
            if (row["event"] in _FAULT_EVENTS and results["faults"])
            or (row["event"] == "admitted" and (row["slot"], row["request"]) in back)
        ],
        "handovers": [
            [row[key] for key in ("slot", "request", "from", "to")]
            + [row.get(key, "–") for key in _HANDOVER_COUNTS if results["mode"] == "emulated"]
            + ([number(row.get("gap_ms"))] if results["mode"] == "emulated" else [])
            for row in results["handovers"]
        ],
        "outages": [
            (row["slot"], row["request"], row["vnf"], row["cause"], number(row["outage_ms"]))
            for row in results["outages"]
        ],
        "alerts": [["–" if row[key] is None else row[key] for key in alert_keys] for row in alerts],
        "drops": [
            (row["place"], row["request"] or "–", row["reason"], f"{row['packets']:,}")
            for row in results["drops"] or drop_rows(results["vnf_reports"])  # as in older folders
        ],
        "traffic": [
            (
                *(row["request"], row["sends"]),
                *(
                    "–" if n is None else f"{n:,}"
                    for n in (
                        row["sent"],
                        row["delivered"],
                        row["lost_on_links"],
                        row["retransmitted"],
                    )
                ),
                *(number(row["goodput_mbps"]), number(row["latency_spread_ms"])),
            )
            for row in results["request_traffic"]
        ],
    }


def _table_one(results: Results) -> str | None:
    """How the requests, by which the verdicts go, compare with the paper's Table I."""
    case, requests = USE_CASES.get(results["scenario"]), results["requests"]
    if case is None or not requests:
        return None
    rates = [request["rate_mbps"] for request in requests]
    loosest_ms = max(request["latency_limit_ms"] for request in requests)
    return (
        f"For {case.title}, the paper's Table I gives {case.latency_limit_ms:g} ms and "
        f"{case.table_rate_mbps:g} Mbit/s. This run's requests ask for at most {loosest_ms:g} ms, "
        f"and for {number(min(rates))} to {number(max(rates))} Mbit/s."
    )


def live_page() -> str:
    return render_page(__package__, "live.html", plotly=_packed_plotly())


@functools.cache
def _packed_plotly() -> str:
    """plotly.js from the installed package. The page unpacks it; that saves 3 MB a report."""
    script = (resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    return base64.b64encode(gzip.compress(script, compresslevel=2, mtime=0)).decode()


def _read_figure(folder: Path, figure: FigureRow) -> bytes:
    path = folder / figure["file"]
    try:
        # A folder from someone else must not pull this machine's files into a page.
        if not path.resolve().is_relative_to(folder.resolve()) or not path.is_file():
            raise InputError(f"{folder}: the figure {figure['file']!r} is not in this folder")
        with open_named(path) as stream:
            png = stream.read()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read this figure: {error}") from None
    if not png.startswith(_PNG_SIGNATURE):
        raise InputError(f"{path}: not a PNG file")
    return png


def _flatten(facts: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in facts.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif value is not None and key != "notes":
            yield prefix + key, f"{value:.4g}" if isinstance(value, float) else str(value)
