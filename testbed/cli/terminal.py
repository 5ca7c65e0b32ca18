"""What a run shows on the terminal. Names are printed as they are, never read as markup."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from controller.engine.records import Admitted, SlotRecord
from controller.model.scenario import Scenario
from testbed.cli.signals import silence
from testbed.common.numbers import number
from testbed.run.execute import Observer
from testbed.run.results.decisions import decision_line, decision_rows
from testbed.run.results.incidents import incident_sentences
from testbed.run.results.schema import Results
from testbed.run.results.verdicts import throttled_legend, verdict_sentences
from testbed.run.results.vnf_cpu import cpu_sentences
from testbed.run.results.wire import run_wire_sentences
from testbed.run.results.work import synthetic_label, synthetic_warning, work_of

_MOST_LISTED_REQUESTS = 300  # a larger simulation gets ten summary lines instead
_MOST_TABLE_ROWS = 60
_STYLES = {
    "admitted": "green",
    "rejected": "yellow",
    "gave up": "red",
    "migrated": "magenta",
    "move failed": "bold red",
    "refused": "bold red",
    "released": "dim",
    "failed": "bold red",
    "restored": "bold green",
    "evicted": "red",
    "rerouted": "blue",
    "reoffered": "dim",
    "outage": "bold red",
}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _plain(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(" ", text)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """The run matters more than its reader: after `| head`, it goes on unseen."""
        self.quiet = True
        silence([sys.stdout.fileno()])


class Terminal(Observer):
    def __init__(self, scenario: Scenario, *, emulated: bool) -> None:
        self._console = _Console(markup=False, highlight=False, emoji=False)
        if not self._console.is_terminal:
            self._console.width = 200
        self._slots = scenario.slots
        self._each_decision = emulated or len(scenario.requests) <= _MOST_LISTED_REQUESTS
        self._events: Counter[str] = Counter()
        self._admitted: set[str] = set()  # an evicted request is admitted twice
        self._progress = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=self._console,
            refresh_per_second=2,  # the terminal shares its cores with the packets
            transient=True,
        )
        self._slot_bar = self._progress.add_task("slots", total=scenario.slots)
        self._admitted_bar = self._progress.add_task("admitted", total=len(scenario.requests))

    @property
    def console(self) -> Console:
        return self._console

    @contextmanager
    def progress_bars(self) -> Iterator[None]:
        if not self._console.is_terminal:
            yield
            return
        with self._progress:
            yield

    def say(self, message: str, style: str = "") -> None:
        self._console.print(Text(_plain(message), style), soft_wrap=True)

    def note(self, message: str) -> None:
        self.say(message, "cyan")

    def warn(self, message: str) -> None:
        self.say(f"Warning: {message}", "yellow")

    def slot(self, record: SlotRecord) -> None:
        for row in decision_rows(record):
            self._events[row["event"]] += 1
            if self._each_decision:
                self.say(decision_line(row), _STYLES[row["event"]])
        if record.measured and record.measured.bottlenecks:
            causes = "; ".join(record.measured.bottlenecks)
            self.say(f"slot {record.slot:>3}  ! the testbed was the bottleneck: {causes}", "yellow")
        done = record.slot + 1
        if not self._each_decision and done * 10 // self._slots > record.slot * 10 // self._slots:
            counts = ", ".join(f"{count:,} {event}" for event, count in self._events.items())
            self.say(f"slot {record.slot:>5}  so far: {counts or 'nothing'}")
        self._progress.update(self._slot_bar, completed=done)
        self._admitted.update(d.request for d in record.decisions if isinstance(d, Admitted))
        self._progress.update(self._admitted_bar, completed=len(self._admitted))

    def close(self, results: Results) -> None:
        """The closing table: predicted beside measured."""
        summary, emulated = results["summary"], results["mode"] == "emulated"
        self._console.print(_closing_table(results, emulated))
        rows = results["request_summaries"]
        if len(rows) > _MOST_TABLE_ROWS:
            self.say(f"{len(rows) - _MOST_TABLE_ROWS:,} more are in request_summaries.csv.", "dim")
        if synthetic := synthetic_label([work_of(results["platform"])]):
            self.say(synthetic_warning(synthetic), "yellow")
        if any(row["throttled"] for row in rows):
            self.say(f"~ {throttled_legend(rows)}")
        if summary["limited_slots"]:
            self.say(
                f"! in {summary['limited_slots']} of {summary['slots']} slots the testbed was the "
                "bottleneck, so these figures show its limits too.",
                "yellow",
            )
        if emulated:
            wire, cpu = run_wire_sentences(results), cpu_sentences(results["vnf_cpu"])
            for sentence in (*verdict_sentences(rows), *wire, *cpu):
                self.say(sentence)
        for sentence in incident_sentences(results):
            self.say(sentence, "yellow")
        if proof := results["optimality"]:
            self.say(
                f"No placement delivers more than {number(proof['upper_bound_mbps'])} Mbit/s. "
                f"The proven gap is {proof['gap']:.3%}"
                f"{', so this one is optimal' if proof['proven_optimal'] else ''}."
            )
        failed = summary["failed_migrations"]
        self.say(
            f"Accepted {summary['accepted']:,} of {summary['requests']:,} requests. "
            f"Migrations: {summary['migrations']:,}{f', and {failed} failed' if failed else ''}. "
            f"Deciding took {number(summary['decision_seconds'])} s."
        )
        measured = f", {number(summary.get('measured_reward_mbps'))} measured" if emulated else ""
        self.say(
            f"Reward per slot, in Mbit/s: {number(summary['reward_mbps'])} predicted{measured}, "
            f"after a migration cost of {number(summary['migration_cost_mbps'])}."
        )


def _closing_table(results: Results, emulated: bool) -> Table:
    columns = {
        "throughput_mbps": "Mbit/s\npredicted",
        "bottleneck_throughput_mbps": "predicted,\nbottleneck",
        "measured_throughput_mbps": "Mbit/s\nmeasured",
        "latency_ms": "latency ms\npredicted",
        "measured_latency_ms": "latency ms\nmeasured",
    }
    keys = [key for key in columns if emulated or not key.startswith("measured")]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1))
    table.add_column("request", overflow="fold")
    for key in keys:
        table.add_column(columns[key], justify="right", no_wrap=True)
    if emulated:
        table.add_column("slots\njudged", justify="right", no_wrap=True)

    def add(name: str, figures: Results, style: str | None = None) -> None:
        limited = "!" if figures["limited_slots"] else ""
        marks = {
            "measured_throughput_mbps": limited,
            "measured_latency_ms": limited + ("~" if figures.get("throttled") else ""),
        }
        cells = [
            f"{marks.get(key, '')} {number(figures[key])}".lstrip() if key in figures else ""
            for key in keys
        ]
        if emulated and "judged_slots" in figures:
            cells.append(f"{figures['judged_slots']}/{figures['slots']}")
        table.add_row(_plain(name), *cells, style=style)

    for row in results["request_summaries"][:_MOST_TABLE_ROWS]:
        add(row["request"], row)
    add("all, per slot", results["summary"], "bold")
    return table
