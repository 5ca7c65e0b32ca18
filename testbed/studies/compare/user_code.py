"""A user's algorithm on its way to a worker: a file with its neighbours, or a class by value."""

import ast
import dis
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import cloudpickle

from controller.model.errors import InputError
from testbed.common.files import make_folder, write_atomic
from testbed.common.text import read_text
from testbed.studies.sweep.fingerprint import digest

_NEVER_PACKED = {"controller", "testbed", "vnf_images", *sys.stdlib_module_names}


@dataclass(frozen=True)
class PackedFile:
    """With the modules beside it that it imports."""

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


@dataclass(frozen=True)
class PackedClass:
    """A class that a script or a notebook handed over."""

    pickled: bytes = field(repr=False)
    digest: str

    def load(self) -> Any:
        return pickle.loads(self.pickled)


def pack_class(algorithm: type, arguments: Mapping[str, object]) -> PackedClass:
    """As it is now, with the functions and values of its script or notebook that it uses."""
    try:
        essence = _essence((algorithm, *arguments.values()), set())
        return PackedClass(cloudpickle.dumps(algorithm), digest(essence))
    except (AttributeError, TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"{algorithm.__name__} cannot be sent to a worker ({error}); open files and "
            "connections in its __init__, not beside the class"
        ) from error


def _essence(value: Any, seen: set[int]) -> Iterator[bytes]:
    """What decides a class's behaviour. Its pickle will not do: that differs in every session."""
    parts: Iterable[object] = ()
    if isinstance(value, type | FunctionType):
        yield value.__qualname__.encode()
        if id(value) not in seen:
            seen.add(id(value))
            parts = _definition(value)
    elif isinstance(value, CodeType):
        parts = (value.co_code, value.co_names, value.co_consts)
    elif isinstance(value, staticmethod | classmethod):
        parts = (value.__func__,)
    elif isinstance(value, property):
        parts = (value.fget,)
    elif isinstance(value, set | frozenset):
        parts = sorted(map(repr, value))
    elif isinstance(value, tuple):
        parts = value
    else:
        yield cloudpickle.dumps(value)
    for part in parts:
        yield from _essence(part, seen)


def _definition(value: Any) -> Iterator[object]:
    if value.__module__ != "__main__" and "<locals>" not in value.__qualname__:
        file = getattr(sys.modules.get(value.__module__), "__file__", None)
        if file and value.__module__.partition(".")[0] not in _NEVER_PACKED:
            yield pack_file(Path(file), "").digest
    elif isinstance(value, type):
        yield value.__bases__
        for name, member in vars(value).items():
            is_own = isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
            yield from (name, member) if is_own else ()
    else:
        cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
        yield value.__code__, value.__defaults__, value.__kwdefaults__, cells
        yield from (value.__globals__.get(name) for name in _names_in(value.__code__))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from (op.argval for op in dis.get_instructions(code) if op.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def pack_file(path: Path, class_name: str) -> PackedFile:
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
    return PackedFile(path, class_name, sources)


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
