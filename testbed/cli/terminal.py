"""What a run shows on the terminal."""

from collections import Counter

from controller.engine.records import Admitted, SlotRecord
from controller.model.scenario import Scenario
from testbed.common.console import Printer
from testbed.common.numbers import describe_coefficients, listing, number
from testbed.run.open_run import RunObserver
from testbed.run.results.decisions import decision_line, decision_rows
from testbed.run.results.headline import SHARED_CPUS, acceptance_sentence, headline_sentences
from testbed.run.results.incidents import incident_sentences
from testbed.run.results.lateness import mobility_sentences
from testbed.run.results.schema import Results
from testbed.run.results.traffic import traffic_sentences
from testbed.run.results.verdicts import cause_sentences, throttled_legend, verdict_sentences
from testbed.run.results.vnf_cpu import cpu_sentences
from testbed.run.results.wire import run_wire_sentences
from testbed.run.results.work import synthetic_label, synthetic_warning, work_of

_MOST_LISTED = 300  # requests and changes; a larger simulation gets ten summary lines instead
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
    "handed over": "cyan",
    "changed": "cyan",
    "reoffered": "dim",
    "outage": "bold red",
}


class Terminal(Printer, RunObserver):
    def __init__(self, scenario: Scenario, *, emulated: bool) -> None:
        super().__init__()
        self._slots, self._requests = scenario.slots, len(scenario.requests)
        events = self._requests + sum(len(request.changes) for request in scenario.requests)
        self._each_decision = emulated or events <= _MOST_LISTED
        self._events: Counter[str] = Counter()
        self._admitted: set[str] = set()  # an evicted request is admitted twice
        self._move_slot_bar = self.add_bar("slots", self._slots)
        self._move_admitted_bar = self.add_bar("admitted", self._requests)

    def slot(self, record: SlotRecord) -> None:
        for row in decision_rows(record):
            self._events[row["event"]] += 1
            if self._each_decision:
                self.say(decision_line(row), _STYLES[row["event"]])
        if record.measured and record.measured.all_bottlenecks:
            causes = "; ".join(record.measured.all_bottlenecks)
            self.say(f"slot {record.slot:>3}  ! the testbed was the bottleneck: {causes}", "yellow")
        if record.late and self._each_decision:
            late = listing(list(record.late))
            self.say(f"slot {record.slot:>3}  {'late':<11} {late} (predicted)", "red")
        done = record.slot + 1
        if not self._each_decision and done * 10 // self._slots > record.slot * 10 // self._slots:
            counts = ", ".join(f"{count:,} {event}" for event, count in self._events.items())
            self.say(f"slot {record.slot:>5}  so far: {counts or 'nothing'}")
        self._move_slot_bar(done, self._slots)
        self._admitted.update(d.request for d in record.decisions if isinstance(d, Admitted))
        self._move_admitted_bar(len(self._admitted), self._requests)

    def close(self, results: Results) -> None:
        """The closing table and what it comes to."""
        summary, emulated = results["summary"], results["mode"] == "emulated"
        self._closing_table(results, emulated)
        rows = results["request_summaries"]
        if len(rows) > _MOST_TABLE_ROWS:
            self.say(f"{len(rows) - _MOST_TABLE_ROWS:,} more are in request_summaries.csv.", "dim")
        if synthetic := synthetic_label([work_of(results["platform"])]):
            self.say(synthetic_warning(synthetic), "yellow")
        if results["platform"].get("shared_cpus"):
            self.warn(SHARED_CPUS)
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
            verdicts = (*verdict_sentences(rows), *cause_sentences(rows))
            for sentence in (*verdicts, *wire, *cpu, *traffic_sentences(results)):
                self.say(sentence)
        for sentence in incident_sentences(results):
            self.say(sentence, "yellow")
        if proof := results["optimality"]:
            self.say(
                f"No placement delivers more than {number(proof['upper_bound_mbps'])} Mbit/s. "
                f"The proven gap is {proof['gap']:.3%}"
                f"{', so this one is optimal' if proof['proven_optimal'] else ''}."
            )
        for sentence in (*mobility_sentences(results), acceptance_sentence(results)):
            self.say(sentence)
        for sentence in headline_sentences(results):
            self.say(sentence, "bold")
        self.say(describe_coefficients(results["interference"]))

    def _closing_table(self, results: Results, emulated: bool) -> None:
        columns = {"bottleneck_throughput_mbps": "Mbit/s\npredicted,\nbottleneck"}
        if emulated:
            columns = {"measured_throughput_mbps": "Mbit/s\nmeasured", **columns}
        if (rule := results["path_loss"]) != "bottleneck":
            columns["throughput_mbps"] = f"Mbit/s\npredicted,\n{rule} rule"
        if emulated:
            columns["measured_latency_ms"] = "latency\nms\nmeasured"
        columns["latency_ms"] = "latency\nms\npredicted"
        if emulated:
            columns["judged_slots"] = "slots\njudged"
        rows = results["request_summaries"][:_MOST_TABLE_ROWS]
        self.table(
            ["request", *columns.values()],
            [[row["request"], *(_cell(row, key) for key in columns)] for row in rows],
            total=["all, per slot", *(_cell(results["summary"], key) for key in columns)],
        )


def _cell(figures: Results, key: str) -> str:
    if key not in figures:
        return ""
    if key == "judged_slots":
        return f"{figures[key]}/{figures['slots']}"
    marks = "!" if key.startswith("measured") and figures["limited_slots"] else ""
    if key == "measured_latency_ms" and figures["throttled"]:
        marks += "~"
    return f"{marks} {number(figures[key])}".lstrip()
