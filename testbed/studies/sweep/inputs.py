"""What runs depend on outside their scenario: the files that it names, and the machine."""

from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from controller.model.emulation_settings import CustomKind
from controller.model.scenario import Scenario
from testbed.catalog.rule_files import read_rules
from testbed.common.privileges import user_id
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.results.machine import this_platform
from testbed.studies.sweep.fingerprint import content_digest, digest
from testbed.studies.sweep.store import ORIGIN
from vnf_images.snort.rule_sets import RULE_SETS


def named_files(scenario: Scenario) -> set[str]:
    """Its IDS rules with their includes, its captures, and what its own kinds of VNF are given."""
    rules = {vnf.rules for request in scenario.requests for vnf in request.vnfs}
    own = (read_rules(path).files for path in rules if path and path not in RULE_SETS)
    shapes = (scenario.traffic, *(request.traffic for request in scenario.requests))
    captures = {shape.pcap.path for shape in shapes if shape and shape.pcap}
    return files_of(scenario.kinds).union(captures, *own)


def files_of(kinds: Iterable[CustomKind]) -> set[str]:
    return {source for kind in kinds for source, _ in kind.files}


def file_settings(paths: Iterable[str]) -> dict[str, str]:
    return {f"the content of {path}": content_digest(Path(path)) for path in sorted(paths)}


def origin_setting() -> dict[str, str]:
    """Whoever unpacks a stranger's folder owns it, so its owner alone proves nothing."""
    machine = b""
    with suppress(OSError):
        machine = Path("/etc/machine-id").read_bytes().strip()
    machine = machine or Path("/proc/sys/kernel/random/boot_id").read_bytes()
    return {ORIGIN: digest([b"olaia", machine, b"%d" % user_id()])}


def machine_settings(
    options: EmulationOptions, kinds: Sequence[CustomKind], machine: str = "this machine"
) -> dict[str, str]:
    """What an emulation would use here, once it is set up.

    A setting that names no `machine` must be the same on all that work for one sweep.
    """
    from testbed.emulator.host.docker_client import connect, docker_errors
    from testbed.emulator.network.switches import choose_datapath
    from testbed.install.images import current_images

    images, platform = current_images(), this_platform()
    with closing(connect()) as client, docker_errors():
        # By ID, since a tag stays the same when its image is built again.
        ours = {kind: client.images.get(tag).short_id for kind, tag in images.tags.items()}
        own = {kind.image: client.images.get(kind.image).short_id for kind in kinds}
    return {
        "the datapath": choose_datapath(options.datapath),
        "the IDS engine": images.ids_engine,
        **{f"the image {tag}": image for tag, image in own.items()},
        **{f"the {kind} image on {machine}": image for kind, image in ours.items()},
        f"the processor of {machine}": platform["machine"],
        f"the kernel of {machine}": platform["kernel"],
    }
