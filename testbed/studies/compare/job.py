"""One run of a comparison, as a job that returns its folder in a zip archive."""

import io
import shutil
import zipfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from controller.algorithms.custom.seeding import seeded_generators
from controller.model.errors import OlaiaError
from testbed.common.files import writing
from testbed.common.named_files import open_named
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.coefficients.store import Coefficients
from testbed.run.execute import execute_run
from testbed.run.open_run import RunObserver
from testbed.run.page.report import write_report
from testbed.run.plan import RunPlan
from testbed.run.results.saved import write_results
from testbed.studies.compare.user_code import PackedFile
from testbed.studies.compare.variants import Variant
from testbed.studies.sweep.portable import PackedScenario, scenario_of
from testbed.studies.sweep.process import Process


@dataclass(frozen=True)
class RunJob:
    variant: Variant
    scenario: PackedScenario
    coefficients: Coefficients
    emulation: EmulationOptions | None
    report: bool

    def __call__(self, scratch: Path) -> bytes:
        folder = scratch / "run"
        if self.variant.code is None:
            self.fill(folder, scratch)
        else:
            # Else what a user's module keeps would depend on which runs shared this worker.
            with closing(Process(own_group=False)) as process:
                process.call(self.fill, folder, scratch)
        return pack_run(folder)

    def fill(self, folder: Path, scratch: Path, observer: RunObserver | None = None) -> None:
        """Make the run in this process. A user's file is copied to `scratch` if it is not here."""
        variant, spare = self.variant, scratch / "algorithm"
        scenario = variant.adjust(scenario_of(self.scenario))
        with seeded_generators(scenario.seed or 0):  # a module may draw as it is loaded
            algorithm = variant.runnable(spare)
        try:
            plan = RunPlan(scenario, algorithm, self.coefficients, self.emulation)
            results = execute_run(plan, folder, observer=observer, report=False)
        except OlaiaError as error:
            if not isinstance(variant.code, PackedFile):
                raise
            raise type(error)(
                str(error).replace(str(spare), str(variant.code.path.parent))
            ) from None
        if results["algorithm"] != variant.algorithm:
            results["algorithm"] = variant.algorithm
            write_results(folder, results)
        if self.report:
            write_report(folder, results)


def pack_run(folder: Path) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(folder.rglob("*")):
            name = str(path.relative_to(folder))
            if path.is_dir():
                archive.writestr(f"{name}/", b"")
                continue
            with open_named(path) as file, archive.open(name, "w", force_zip64=True) as entry:
                shutil.copyfileobj(file, entry)
    return buffer.getvalue()


def unpack_run(archive: bytes, scratch: Path, folder: Path) -> None:
    """`folder` appears whole or not at all."""
    staged = scratch / folder.name
    with zipfile.ZipFile(io.BytesIO(archive)) as packed, writing(folder):
        staged.mkdir()
        packed.extractall(staged)
        staged.rename(folder)
