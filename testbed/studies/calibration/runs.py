"""A calibration's runs as a sweep. Its two tables say which are done."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from controller.model.errors import InputError
from testbed.catalog.ids_rules import rules_label
from testbed.common.invocation import olaia_command
from testbed.run.results.samples import Sample, read_samples, write_samples
from testbed.studies.calibration.fit.chains import Chain, read_chains, write_chains
from testbed.studies.calibration.measure.plan import CalibrationRun, CrowdRun
from testbed.studies.calibration.measure.settings import Settings
from testbed.studies.sweep.engine import Listener, Sweep
from testbed.studies.sweep.fingerprint import measuring_code
from testbed.studies.sweep.inputs import file_settings, files_of, origin_setting
from testbed.studies.sweep.job import Job
from testbed.studies.sweep.store import Store, check_store

STEM = "calibration"
_ATTEMPT = "-try"

Rows = Sequence[Any]  # the samples of a crowd, or the chains of a chain run


def check_out(out: Path | None, settings: Settings) -> dict[str, Any]:
    """Refuse an --out that cannot take these runs. Returns what a resume must find unchanged."""
    if out is not None and (out / "unfinished.json").exists():
        fit = olaia_command("fit", str(out / "samples.csv"))
        raise InputError(
            f"{out} was begun by an earlier olaia, whose measuring code differs; fit what it "
            f"holds with `{fit}`, or choose another --out"
        )
    flags = asdict(settings) | {"rules": rules_label(settings.rules)}
    fixed = {
        "the command": "calibrate",
        **{f"--{key.replace('_', '-')}": value for key, value in flags.items()},
        **file_settings(files_of(settings.scenario)),
        **measuring_code(),
        **origin_setting(),
    }
    check_store(out, fixed)
    return fixed


class CalibrationRuns(Sweep[bool]):
    """`measure` takes a run and the name for its rows. Spoiled rows stay, marked as discarded."""

    def __init__(
        self,
        plan: Sequence[CalibrationRun],
        measure: Callable[[CalibrationRun, str], Rows],
        store: Store,
        listener: Listener,
    ) -> None:
        self._plan, self._measure = {run.name: run for run in plan}, measure
        super().__init__(self._plan, store, listener)
        self.samples_path, self.chains_path = store.path / "samples.csv", store.path / "chains.csv"
        self.samples = read_samples(self.samples_path) if self.samples_path.exists() else []
        self.chains = read_chains(self.chains_path) if self.chains_path.exists() else []

    def job(self, name: str) -> Job:
        earlier = len({row.run for row in self._rows_of(name)})
        attempt = f"{name}{_ATTEMPT}{earlier + 1}" if earlier else name
        return lambda scratch: self._measure(self._plan[name], attempt)

    def save(self, name: str, product: Rows) -> None:
        run = self._plan[name]
        if isinstance(run, CrowdRun):
            self.samples += product
            write_samples(self.samples_path, self.samples)
            outcome = _describe_crowd(run, product)
        else:
            self.chains += product
            write_chains(self.chains_path, self.chains)
            outcome = _describe_chains(product)
        done = len(self.results) + bool(self.load(name))
        self.listener.note(f"{done:>3}/{len(self.names)}  {outcome}")

    def load(self, name: str) -> bool | None:
        return any(not row.discarded for row in self._rows_of(name)) or None

    def _rows_of(self, name: str) -> list[Sample | Chain]:
        rows: list[Sample | Chain] = [*self.samples, *self.chains]
        return [row for row in rows if row.run.partition(_ATTEMPT)[0] == name]


def _describe_crowd(run: CrowdRun, samples: Sequence[Sample]) -> str:
    cpu, mem = samples[-1].cpu_utilization, samples[-1].mem_utilization
    kinds = "+".join(sorted({tenant.kind for tenant in run.tenants}))
    what = f"{len(run.tenants)} VNFs, CPU {cpu:.2f}, memory {mem:.2f}, {kinds}"
    alphas = [sample.alpha for sample in samples if sample.vnfs != 1 and not sample.discarded]
    if not alphas:
        return f"{what}: discarded, since {samples[0].discarded}"
    return f"{what}: measured α {fmean(alphas):.3f}"


def _describe_chains(chains: Sequence[Chain]) -> str:
    what = f"chains of {' and '.join(str(len(chain.hops)) for chain in chains)} VNFs"
    if chains[0].discarded:
        return f"{what}: discarded, since {chains[0].discarded}"
    return f"{what}: delivered {' and '.join(f'{chain.delivered:.3f}' for chain in chains)}"
