"""olaia setup"""

import dataclasses
import os
from pathlib import Path
from typing import Annotated

import typer

from controller.model.errors import InputError
from testbed.cli import options
from testbed.common.privileges import require_root


def command(
    yes: options.Yes = False,
    no_install: options.NoInstall = False,
    ryu: Annotated[bool, typer.Option("--ryu", help="Also install Ryu 4.34.")] = False,
    base_image: Annotated[
        str | None,
        typer.Option("--base-image", metavar="IMAGE", help="Build on this Debian or Ubuntu image."),
    ] = None,
    snort_binary: Annotated[
        Path | None,
        typer.Option("--snort-binary", metavar="FILE", help="Use this Snort 2.9 or 3 of the host."),
    ] = None,
    snort_image: Annotated[
        str | None,
        typer.Option("--snort-image", metavar="IMAGE", help="Use the Snort in this image."),
    ] = None,
    defaults: Annotated[
        bool, typer.Option("--defaults", help="Forget the images and the binary named earlier.")
    ] = False,
) -> None:
    """Install what emulation needs, and choose where Snort comes from (root).

    Later runs keep to the images and the binary named here.
    """
    from testbed.install.images import ImageSources, current_images, saved_sources
    from testbed.install.machine import ensure_machine

    require_root("`olaia setup`")
    if snort_binary and not (snort_binary.is_file() and os.access(snort_binary, os.X_OK)):
        raise InputError(f"--snort-binary: {snort_binary} is not a program")
    sources = ImageSources() if defaults else saved_sources()
    if base_image:
        sources = dataclasses.replace(sources, base_image=base_image)
    if snort_binary or snort_image:
        binary = str(snort_binary.absolute()) if snort_binary else None
        sources = dataclasses.replace(sources, snort_binary=binary, snort_image=snort_image)
    ensure_machine(yes=yes, no_install=no_install, ryu=ryu, sources=sources)
    images = current_images()
    print(f"This machine is ready. The IDS engine is {images.ids_engine}.")
    if images.ids_note:
        print(images.ids_note)
