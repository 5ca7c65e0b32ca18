"""The places where an IDS engine may be had, best first, and the self-test that each must pass."""

import contextlib
import io
import json
import shutil
import tarfile
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from controller.model.errors import OlaiaError
from testbed.common.invocation import olaia_command
from testbed.install.docker_engine import image_id
from testbed.install.recipes import VNF_IMAGES_DIR, Recipe, dockerfile_recipe
from testbed.install.scratch import scratch_folder
from testbed.install.system import fingerprint, last_lines, run

_SNORT_DIR = VNF_IMAGES_DIR / "snort"
_CODE_INSIDE = "/opt/olaia/vnf_images/snort"
_TESTED_FILES = (
    *("configuration.py", "default.rules", "engine.py"),
    *("inspectors.py", "selftest.py", "wire.py"),
)


@dataclass(frozen=True)
class Candidate:
    origin: str  # for messages
    recipe: Recipe | None  # None if the user named something that is not there

    @property
    def verdict_key(self) -> str:
        """A verdict holds for one image together with the code that drives its engine."""
        code = fingerprint(*((_SNORT_DIR / name).read_bytes() for name in _TESTED_FILES))
        return f"{self.recipe.tag if self.recipe else self.origin} {code}"


def how_to_get_snort(version: str = "2.9 or 3") -> str:
    command = olaia_command("setup", "--snort-binary", "FILE", sudo=True)
    return f"To use a Snort {version} of yours, run `{command}`, or give --snort-image IMAGE."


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
    return run_with_engine(client, tag, ["timeout", "180", *_module("selftest")])


def try_rules(client: Any, tag: str, rules: str, find_all: bool, memory_bytes: int) -> Any:
    """The verdict of vnf_images.snort.check on these rules, one a line."""
    command = [*_module("check"), f"{_CODE_INSIDE}/tried.rules", *["--all"] * find_all]
    return json.loads(
        run_with_engine(client, tag, command, {"tried.rules": rules}, mem_limit=memory_bytes)
    )


def run_with_engine(
    client: Any,
    tag: str,
    command: Sequence[str],
    files: Mapping[str, str] | None = None,
    **settings: Any,
) -> str:
    """The command's output, in a container that has the engine's driver with `files` beside it."""
    contents = {name: (_SNORT_DIR / name).read_bytes() for name in (*_TESTED_FILES, "check.py")}
    contents |= {name: text.encode() for name, text in (files or {}).items()}
    with tempfile.TemporaryFile() as out:
        capabilities = ["NET_RAW", "NET_ADMIN"]
        _run_container(client, tag, command, out, contents, cap_add=capabilities, **settings)
        out.seek(0)
        return out.read().decode().strip()


def _module(name: str) -> list[str]:
    return ["python3", "-m", f"vnf_images.snort.{name}"]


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


def _archive(code: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in code.items():
            member = tarfile.TarInfo(f"{_CODE_INSIDE}/{name}".lstrip("/"))
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def _run_container(
    client: Any,
    image: str,
    command: Sequence[str],
    output: IO[bytes],
    code: Mapping[str, bytes] | None = None,
    **settings: Any,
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
        if code:
            container.put_archive("/", _archive(code))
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
