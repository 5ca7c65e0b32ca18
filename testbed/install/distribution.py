"""The host's distribution and apt settings, which the images are built from."""

import os
import platform
import re
from dataclasses import dataclass
from pathlib import Path

from controller.model.errors import OlaiaError
from testbed.common.invocation import olaia_command
from testbed.install.system import run

_INDEX_FORMAT = "$(ORIGIN)|$(RELEASE)|$(CODENAME)|$(REPO_URI)"
# Settings that name a file or a program of the host mean nothing inside an image.
_PORTABLE_SETTING = re.compile(
    r"Acquire::(https?::(Proxy(::\S+)?|Timeout|Pipeline-Depth)"
    r"|Check-Valid-Until|Check-Date|ForceIPv[46]|Retries) ",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Distribution:
    family: str  # "debian" or "ubuntu"
    codename: str

    @property
    def components(self) -> str:
        return "main universe" if self.family == "ubuntu" else "main"


def host_distribution() -> Distribution:
    try:
        return distribution_of(platform.freedesktop_os_release())
    except OSError:
        return distribution_of({})


def distribution_of(release: dict[str, str]) -> Distribution:
    """Derivatives such as Linux Mint count as the release that they are built on."""
    if "UBUNTU_CODENAME" in release:
        return Distribution("ubuntu", release["UBUNTU_CODENAME"])
    codename = release.get("DEBIAN_CODENAME") or release.get("VERSION_CODENAME")
    if codename and "debian" in f"{release.get('ID')} {release.get('ID_LIKE')}".split():
        return Distribution("debian", codename)
    raise OlaiaError(
        f"automatic set-up needs Debian or Ubuntu, and this is {release.get('NAME', 'neither')}. "
        "Install the programs listed in docs/getting-started.md, and name a Debian or Ubuntu "
        f"image with `{_with_base_image()}`."
    )


def _with_base_image() -> str:
    return olaia_command("setup", "--base-image", "debian:12", sudo=True)


def apt_sources(distribution: Distribution) -> list[str]:
    """The distribution's own archives as this host reaches them, as sources.list lines."""
    command = ["apt-get", "indextargets", "--format", _INDEX_FORMAT, "Identifier: Packages"]
    sources = sources_from_indexes(run(command), distribution)
    if not sources:  # the lists have not been fetched yet
        run(["apt-get", "update"])
        sources = sources_from_indexes(run(command), distribution)
    if not sources:
        raise OlaiaError(
            f"apt has no http(s) source for {distribution.family} {distribution.codename}; "
            f"add one, or name an image to pull with `{_with_base_image()}`."
        )
    return sources


def sources_from_indexes(indexes: str, distribution: Distribution) -> list[str]:
    """The release itself comes first; other vendors' archives are left out."""
    suites = [distribution.codename + suffix for suffix in ("", "-updates", "-security")]
    mirrors: dict[str, str] = {}
    for line in indexes.splitlines():
        origin, release, codename, uri = line.split("|", 3)
        # Debian's sources may say "stable"; Ubuntu's pockets all share one codename.
        suite = codename if distribution.family == "debian" else release
        if origin.lower() == distribution.family and suite in suites:
            mirror = _web_mirror(uri)
            if mirror:
                mirrors.setdefault(suite, mirror)
    if distribution.codename not in mirrors:
        return []
    return [
        f"deb {mirrors[suite]} {suite} {distribution.components}"
        for suite in suites
        if suite in mirrors
    ]


def _web_mirror(uri: str) -> str | None:
    candidates = [uri]
    if uri.startswith("mirror+file:"):  # cloud images keep their mirrors in a list
        candidates = Path("/" + uri.removeprefix("mirror+file:").strip("/")).read_text().split()
    return next((url for url in candidates if url.startswith(("http://", "https://"))), None)


def apt_settings() -> list[str]:
    """The host's proxy and download settings, as apt.conf lines."""
    dump = run(["apt-config", "dump"]) if Path("/usr/bin/apt-config").exists() else ""
    return portable_settings(dump)


def portable_settings(dump: str) -> list[str]:
    return [line for line in dump.splitlines() if _PORTABLE_SETTING.match(line)]


def proxy_variables() -> dict[str, str]:
    names = ("http_proxy", "https_proxy", "no_proxy")
    return {name: os.environ[name] for name in names if name in os.environ}
