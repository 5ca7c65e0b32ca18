"""How each image is made. A tag is a hash of the recipe, so an unchanged one is never rebuilt."""

import platform
import re
import tarfile
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import vnf_images
from controller.model.errors import OlaiaError
from testbed.install import distribution
from testbed.install.scratch import scratch_folder
from testbed.install.system import fingerprint, last_lines, run

VNF_IMAGES_DIR = Path(vnf_images.__file__).parent
# "localhost" keeps Docker from looking for a missing image in a public registry.
REPOSITORY_PREFIX = "localhost/olaia-"

_BASE_OPTIONS = (
    "--variant=apt",
    "--dpkgopt=force-unsafe-io",
    "--dpkgopt=path-exclude=/usr/share/man/*",
    "--dpkgopt=path-exclude=/usr/share/locale/*",
)
_COLOURS = re.compile(r"\x1b\[\d*m")
_HOST_CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"


@dataclass(frozen=True)
class Recipe:
    name: str
    tag: str
    build: Callable[[Any], None]  # takes a Docker client
    parent: "Recipe | None" = None


def base_recipe(image_to_pull: str | None) -> Recipe:
    if image_to_pull:
        return Recipe("base", image_to_pull, lambda client: client.images.pull(image_to_pull))
    host = distribution.host_distribution()
    tag = _tag("base", host.family, host.codename, platform.machine(), *_BASE_OPTIONS)
    return Recipe("base", tag, lambda client: _bootstrap_base(client, host, tag))


def dockerfile_recipe(
    name: str,
    parent: Recipe,
    *,
    dockerfile: str = "Dockerfile",
    arguments: dict[str, str] | None = None,
    extra_inputs: str = "",
    add_files: Callable[[Any, tarfile.TarFile], None] | None = None,
) -> Recipe:
    """The image of vnf_images/<name>. It gets that folder's shell scripts, but none of our code."""
    folder = VNF_IMAGES_DIR / name
    files = [folder / dockerfile, *sorted(folder.glob("*.sh"))]
    settings = {"PARENT": parent.tag, **(arguments or {})}
    tag = _tag(name, repr(settings), extra_inputs, *(file.read_bytes() for file in files))

    def build(client: Any) -> None:
        with tempfile.TemporaryFile() as context:
            with tarfile.open(fileobj=context, mode="w", dereference=True) as archive:
                for file in files:
                    archive.add(file, file.name, filter=_as_roots_program)
                if add_files:
                    add_files(client, archive)
            context.seek(0)
            _build(client, context, dockerfile, tag, settings)

    return Recipe(name, tag, build, parent)


def _tag(name: str, *inputs: str | bytes) -> str:
    return f"{REPOSITORY_PREFIX}{name}:{fingerprint(*inputs)}"


def _as_roots_program(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.mode = 0o755  # a wheel does not keep the executable bit
    return member


def _bootstrap_base(client: Any, host: distribution.Distribution, tag: str) -> None:
    sources = distribution.apt_sources(host)
    options = [*_BASE_OPTIONS, *(f"--aptopt={line}" for line in distribution.apt_settings())]
    # Later builds bring the settings of their own day.
    options.append('--customize-hook=rm -f "$1/etc/apt/apt.conf.d/99mmdebstrap"')
    if any(" https://" in source for source in sources):  # the mirror may have a private CA
        options.append("--include=ca-certificates")
        options.append(f"--customize-hook=upload {_HOST_CERTIFICATES} {_HOST_CERTIFICATES}")
    with scratch_folder() as scratch:
        scratch.chmod(0o755)  # apt downloads as an unprivileged user
        tarball = scratch / "base.tar"
        # In a mount namespace of its own, even a killed mmdebstrap leaves nothing mounted.
        command = ["unshare", "--mount", "mmdebstrap", *options, host.codename, str(tarball)]
        run([*command, *sources], env={"TMPDIR": str(scratch)})
        repository, _, version = tag.rpartition(":")
        client.api.import_image_from_file(str(tarball), repository=repository, tag=version)


def _build(
    client: Any, context: IO[bytes], dockerfile: str, tag: str, settings: dict[str, str]
) -> None:
    apt = {"APT_SETTINGS": " ".join(distribution.apt_settings())}
    log = ""
    for event in client.api.build(
        fileobj=context,
        custom_context=True,
        dockerfile=dockerfile,
        tag=tag,
        buildargs={**settings, **apt, **distribution.proxy_variables()},
        network_mode="host",  # the engine may have no bridge
        forcerm=True,
        decode=True,
    ):
        log += _COLOURS.sub("", event.get("stream", ""))
        if "error" in event:
            apt_errors = "\n".join(re.findall(r"^E: .*", log, re.MULTILINE))
            cause = last_lines(apt_errors or f"{log}\n{event['error']}", 6)
            raise OlaiaError(f"cannot build {tag}: {cause}")
