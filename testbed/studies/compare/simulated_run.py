"""One simulated run of a comparison, as a job that returns its folder in a zip archive."""

import io
import shutil
import zipfile
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from controller.model.errors import OlaiaError
from controller.model.interference import Interference
from controller.model.scenario import Scenario
from testbed.common.files import writing
from testbed.common.named_files import open_named
from testbed.run.coefficients.store import Coefficients
from testbed.run.execute import execute_run
from testbed.run.page.report import write_report
from testbed.run.plan import RunPlan
from testbed.run.results.saved import write_results
from testbed.studies.compare.variants import Variant
from testbed.studies.sweep.portable import PortableScenario, scenario_of
from testbed.studies.sweep.process import Process


def scenario_for(variant: Variant, workload: PortableScenario) -> Scenario:
    scenario = scenario_of(workload)
    return scenario if variant.eta is None else replace(scenario, eta=variant.eta)


@dataclass(frozen=True)
class SimulatedRun:
    variant: Variant
    seed: int
    workload: PortableScenario
    interference: Interference
    warnings: tuple[str, ...]
    report: bool

    def __call__(self, scratch: Path) -> bytes:
        folder = scratch / "run"
        if self.variant.plugin is None:
            self._run(self.variant.algorithm, folder)
        else:
            # Else what a user's module keeps would depend on which runs shared this worker.
            with closing(Process(own_group=False)) as process:
                process.call(self._run_plugin, folder)
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for path in sorted(folder.rglob("*")):
                if path.is_dir():
                    archive.writestr(f"{path.relative_to(folder)}/", b"")
                    continue
                with (
                    open_named(path) as file,
                    archive.open(str(path.relative_to(folder)), "w", force_zip64=True) as entry,
                ):
                    shutil.copyfileobj(file, entry)
        return buffer.getvalue()

    def _run_plugin(self, folder: Path) -> None:
        plugin = self.variant.plugin
        assert plugin is not None
        path = plugin.locate(folder.with_name("algorithm"))
        try:
            self._run(f"{path}:{plugin.class_name}", folder)
        except OlaiaError as error:
            message = str(error).replace(str(path.parent), str(plugin.path.parent))
            raise type(error)(message) from None

    def _run(self, algorithm: str, folder: Path) -> None:
        scenario = replace(scenario_for(self.variant, self.workload), seed=self.seed)
        plan = RunPlan(scenario, algorithm, Coefficients(self.interference, self.warnings))
        results = execute_run(plan, folder, report=False)
        if algorithm != self.variant.algorithm:
            results["algorithm"] = self.variant.algorithm
            write_results(folder, results)
        if self.report:
            write_report(folder, results)


def unpack_run(archive: bytes, scratch: Path, folder: Path) -> None:
    """`folder` appears whole or not at all."""
    staged = scratch / folder.name
    with zipfile.ZipFile(io.BytesIO(archive)) as packed, writing(folder):
        packed.extractall(staged)
        staged.rename(folder)
