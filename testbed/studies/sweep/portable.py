"""A scenario on its way to a worker, which unpacks it once for all the runs that share it."""

import functools
import pickle
import zlib
from dataclasses import dataclass, field, replace

from controller.model.scenario import Scenario
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from testbed.studies.sweep.fingerprint import digest


@dataclass(frozen=True)
class ScenarioRecipe:
    """A built-in that reads no file, so a worker can draw it for itself."""

    name: str
    options: ScenarioOptions

    def make(self) -> Scenario:
        return resolve_scenario(self.name, self.options)


@dataclass(frozen=True)
class PackedScenario:
    """`digest` leaves out the notes, so it survives a move of the input files."""

    digest: str
    content: bytes = field(repr=False)

    def make(self) -> Scenario:
        return pickle.loads(zlib.decompress(self.content))


PortableScenario = ScenarioRecipe | PackedScenario


def pack(scenario: Scenario) -> PackedScenario:
    essence = repr(replace(scenario, notes=(), interference=None, seed=None, provenance=None))
    return PackedScenario(digest([essence.encode()]), zlib.compress(pickle.dumps(scenario), 1))


@functools.lru_cache(maxsize=2)
def scenario_of(portable: PortableScenario) -> Scenario:
    return portable.make()
