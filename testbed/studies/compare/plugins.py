"""A user's algorithm, packed with the modules beside it that it imports."""

import ast
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from controller.model.errors import InputError
from testbed.common.files import make_folder, write_atomic
from testbed.common.text import read_text
from testbed.studies.sweep.fingerprint import digest

_NEVER_PACKED = {"controller", "testbed", "vnf_images", *sys.stdlib_module_names}


@dataclass(frozen=True)
class Plugin:
    path: Path  # absolute, on the machine that packed it
    class_name: str
    sources: Mapping[str, bytes]  # by path from its folder

    @property
    def digest(self) -> str:
        return digest([self.class_name.encode(), *self.sources.values()])

    def locate(self, spare: Path) -> Path:
        """The original if it is here and unchanged, for its data files; else a copy in `spare`."""
        with suppress(OSError):
            if all((self.path.parent / n).read_bytes() == s for n, s in self.sources.items()):
                return self.path
        for name, source in self.sources.items():
            make_folder((spare / name).parent)
            write_atomic(spare / name, source)
        return spare / self.path.name


def pack_plugin(path: Path, class_name: str) -> Plugin:
    path = path.resolve()
    files = [path]
    for file in files:
        for module in _imported(file):
            package = path.parent / module
            found = [package.with_suffix(".py")]
            # A folder without __init__.py may be anything, such as a virtual environment.
            found += sorted(package.glob("**/*.py" if _is_package(package) else "*.py"))
            files += [each for each in found if each.is_file() and each not in files]
    try:
        sources = {str(file.relative_to(path.parent)): file.read_bytes() for file in files}
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read it: {error.strerror}") from error
    return Plugin(path, class_name, sources)


def _is_package(folder: Path) -> bool:
    return (folder / "__init__.py").is_file()


def _imported(file: Path) -> Iterator[str]:
    try:
        tree = ast.parse(read_text(file))
    except (InputError, SyntaxError, ValueError):
        return  # importing it will say what is wrong, if it is ever imported
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module]
        yield from (top for name in names if (top := name.split(".")[0]) not in _NEVER_PACKED)
