"""The places where an IDS engine may be had, best first, and the self-test that each must pass."""

import contextlib
import shutil
import tarfile
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from controller.model.errors import OlaiaError
from testbed.install.docker_engine import image_id
from testbed.install.recipes import VNF_IMAGES_DIR, Recipe, dockerfile_recipe
from testbed.install.scratch import scratch_folder
from testbed.install.system import fingerprint, last_lines, run

HOW_TO_GET_SNORT = (
    "To use Snort 2.9 or 3, put it on root's PATH, or give `olaia setup` (in a checkout, "
    "`sudo scripts/setup.sh`) the flag --snort-binary FILE or --snort-image IMAGE."
)

_SNORT_DIR = VNF_IMAGES_DIR / "snort"
_TESTED_FILES = ("configuration.py", "default.rules", "engine.py", "selftest.py", "wire.py")


@dataclass(frozen=True)
class Candidate:
    origin: str  # for messages
    recipe: Recipe | None  # None if the user named something that is not there

    @property
    def verdict_key(self) -> str:
        """A verdict holds for one image together with the code that drives its engine."""
        code = fingerprint(*((_SNORT_DIR / name).read_bytes() for name in _TESTED_FILES))
        return f"{self.recipe.tag if self.recipe else self.origin} {code}"


def candidates(
    runtime: Recipe, *, snort_image: str | None, snort_binary: str | None, try_package: bool
) -> list[Candidate]:
    found = []
    if snort_image:
        found.append(_from_image(runtime, snort_image))
    if snort_binary:
        found.append(_from_host(runtime, Path(snort_binary)))
    if try_package:
        found.append(_from_package(runtime, "Snort"))
    on_path = shutil.which("snort")
    if on_path and on_path != snort_binary:
        found.append(_from_host(runtime, Path(on_path)))
    return [*found, _from_package(runtime, "Suricata")]


def self_test(client: Any, tag: str) -> str:
    """The name and version of the image's engine, once it has forwarded and dropped."""
    with scratch_folder() as code, tempfile.TemporaryFile() as out:
        # A copy, because root without capabilities cannot read a private checkout.
        for name in _TESTED_FILES:
            shutil.copyfile(_SNORT_DIR / name, code / name)
        _run_container(
            client,
            tag,
            ["timeout", "180", "python3", "-m", "vnf_images.snort.selftest"],
            out,
            cap_add=["NET_RAW", "NET_ADMIN"],
            volumes={str(code): {"bind": "/opt/olaia/vnf_images/snort", "mode": "ro"}},
        )
        out.seek(0)
        return out.read().decode().strip()


def _from_package(runtime: Recipe, engine: str) -> Candidate:
    recipe = dockerfile_recipe("snort", runtime, arguments={"ENGINE": engine.lower()})
    return Candidate(f"the distribution's {engine}", recipe)


def _from_host(runtime: Recipe, binary: Path) -> Candidate:
    origin = f"Snort from {binary}"
    if not binary.is_file():
        return Candidate(origin, None)

    def add_bundle(client: Any, context: tarfile.TarFile) -> None:
        with scratch_folder() as scratch:
            bundle = scratch / "snort.tar"
            with bundle.open("wb") as output:
                command = ["sh", str(_SNORT_DIR / "bundle.sh"), str(binary)]
                run(command, env={"TMPDIR": str(scratch)}, into=output)
            context.add(bundle, bundle.name)

    identity = f"{binary.resolve()} {binary.stat().st_size} {binary.stat().st_mtime_ns}"
    return Candidate(origin, _bundled(runtime, identity, add_bundle))


def _from_image(runtime: Recipe, image: str) -> Candidate:
    """Snort is lifted out of the image, which therefore needs none of our software."""
    origin, identity = f"Snort from the image {image}", image_id(image)
    if not identity:
        return Candidate(origin, None)

    def add_bundle(client: Any, context: tarfile.TarFile) -> None:
        command = ["/bin/sh", "-c", (_SNORT_DIR / "bundle.sh").read_text()]
        with scratch_folder() as scratch, (scratch / "snort.tar").open("wb") as bundle:
            # The capability lets root into the home folder of the image's own user.
            _run_container(client, image, command, bundle, cap_add=["DAC_OVERRIDE"], user="0")
            bundle.flush()
            context.add(bundle.name, "snort.tar")

    return Candidate(origin, _bundled(runtime, identity, add_bundle))


def _bundled(runtime: Recipe, identity: str, add_bundle: Any) -> Recipe:
    return dockerfile_recipe(
        "snort",
        runtime,
        dockerfile="Dockerfile.bundled",
        extra_inputs=identity,
        add_files=add_bundle,
    )


def _run_container(
    client: Any, image: str, command: Sequence[str], output: IO[bytes], **settings: Any
) -> None:
    """The command must print to standard output only if it succeeds.

    The engine removes the container even if we are killed, and its exit status goes with it.
    """
    container = client.containers.create(
        image,
        entrypoint=list(command),
        network_mode="none",
        cap_drop=["ALL"],
        auto_remove=True,
        log_config={"type": "none"},
        **settings,
    )
    errors = b""
    try:
        with contextlib.closing(container.attach(stream=True, demux=True)) as stream:
            container.start()
            for out, err in stream:
                output.write(out or b"")
                errors += err or b""
    finally:
        with contextlib.suppress(OSError):  # the SDK's errors: it is usually gone already
            container.remove(force=True, v=True)
    if not output.tell():
        raise OlaiaError(last_lines(errors.decode(errors="replace")) or "it gave no answer")
