"""A machine that can emulate a comparison, and the runs made on this one."""

import socket
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.engine.records import SlotRecord
from controller.model.errors import InputError, OlaiaError
from testbed.run.open_run import RunObserver
from testbed.run.options import Consent
from testbed.run.plan import RunPlan, prepare_machine
from testbed.studies.compare.plan import ComparisonPlan
from testbed.studies.compare.runs import ComparisonRuns
from testbed.studies.compare.user_code import PackedFile, pack_file
from testbed.studies.sweep import inputs
from testbed.studies.sweep.engine import Listener, Sweep
from testbed.studies.sweep.fingerprint import content_digest, digest, measuring_code
from testbed.studies.sweep.job import do_job
from testbed.studies.sweep.portable import scenario_of

# Cloned virtual machines share the first, and often their host name.
_IDENTITY_FILES = ("/etc/machine-id", "/sys/class/dmi/id/product_uuid")


@dataclass(frozen=True)
class EmulatingMachine:
    name: str  # the same after a restart
    boot_id: str  # the same for all that share its CPUs, containers included
    settings: Mapping[str, str]  # what its runs depend on


@dataclass(frozen=True)
class Needs:
    """What a comparison asks of a machine."""

    plans: tuple[RunPlan, ...]  # one for each set of options, kinds and rules; any algorithm
    files: Mapping[str, str]  # digests, by path
    code: Mapping[str, str]

    @classmethod
    def of(cls, plan: ComparisonPlan) -> "Needs":
        distinct = {}
        for each in plan.conditions.values():
            for scenario in map(scenario_of, each.scenarios.values()):
                rules = frozenset(v.rules for request in scenario.requests for v in request.vnfs)
                way = (each.emulation, scenario.kinds, rules)
                distinct[way] = RunPlan(scenario, "olaia", each.coefficients, each.emulation)
        return cls(tuple(distinct.values()), plan.file_digests(), measuring_code())

    def check(self, consent: Consent | None = None) -> EmulatingMachine:
        """This machine, if it meets them. Only with `consent` is anything installed."""
        if measuring_code() != self.code:
            raise OlaiaError("its measuring code differs; install this version of olaia there")
        for plan in self.plans:
            prepare_machine(plan, consent)
        return self._describe()

    def check_unchanged(self, machine: EmulatingMachine) -> None:
        """Before each run, since a file may be edited or an image built again meanwhile."""
        for key, value in self._describe().settings.items():
            if machine.settings.get(key) != value:
                raise InputError(f"{key} changed while the comparison ran; choose another --out")

    def _describe(self) -> EmulatingMachine:
        for path, wanted in self.files.items():
            if content_digest(Path(path)) != wanted:
                raise InputError(f"{path} differs from the one that the comparison began with")
        name = _machine_name()
        ways = dict.fromkeys((plan.emulation, plan.scenario.kinds) for plan in self.plans)
        found = [
            inputs.machine_settings(options, kinds, name) for options, kinds in ways if options
        ]
        settings = {key: value for each in found for key, value in each.items()}
        if len({each.get("the datapath") for each in found}) > 1:  # it is varied
            del settings["the datapath"]
        return EmulatingMachine(name, Path("/proc/sys/kernel/random/boot_id").read_text(), settings)


def _machine_name() -> str:
    identity = []
    for path in _IDENTITY_FILES:
        with suppress(OSError):
            identity.append(Path(path).read_bytes())
    return f"{socket.gethostname()}-{digest([b'olaia', *identity])[:4]}"


class ThisMachine:
    """One run at a time, in this process and straight into its folder, which keeps its logs."""

    def __init__(self, plan: ComparisonPlan, consent: Consent | None) -> None:
        self._needs = Needs.of(plan)
        self.machine = self._needs.check(consent)

    def describe(self) -> str:
        return "this machine"

    def carry_out(self, sweep: Sweep[Any], names: Iterable[str]) -> None:
        assert isinstance(sweep, ComparisonRuns)
        for seed in dict.fromkeys(sweep.runs[name][1] for name in names):
            sweep.assign(seed, self.machine.name)
            for name in sweep.missing_of(seed):
                self._emulate(sweep, name)

    def _emulate(self, runs: ComparisonRuns, name: str) -> None:
        (variant, seed), job = runs.runs[name], runs.job(name)
        code = variant.code
        if isinstance(code, PackedFile) and pack_file(code.path, code.class_name) != code:
            raise InputError(f"{code.path} changed while the comparison ran; put it back to go on")
        self._needs.check_unchanged(self.machine)
        runs.store.note_start(name)
        runs.listener.note(f"Emulating {variant.label}, seed {seed}.")
        folder, observer = runs.store.path / name, _Relay(runs.listener)
        do_job(name, lambda scratch: job.fill(folder, scratch, observer), runs.store.scratch)
        runs.keep(name, None)


class _Relay(RunObserver):
    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def note(self, message: str) -> None:
        self._listener.note(f"  {message}")

    def warn(self, message: str) -> None:
        self.note(f"Warning: {message}")

    def slot(self, record: SlotRecord) -> None:
        if record.measured and record.measured.all_bottlenecks:
            self.note(
                f"slot {record.slot} is flagged: {'; '.join(record.measured.all_bottlenecks)}"
            )
