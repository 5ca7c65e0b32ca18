"""Load a user's algorithm from `file.py:Class`."""

import codecs
import hashlib
import sys
import traceback
from functools import lru_cache
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

from controller.model.errors import InputError, OlaiaError

_OUR_PACKAGES = ("controller", "testbed", "vnf_images")


def split_plugin(name: str) -> tuple[Path, str] | None:
    """The file and the class that `name` refers to; None if it is not of that form."""
    file, colon, class_name = name.rpartition(":")
    return (Path(file).expanduser(), class_name) if colon and file else None


def load_module(path: Path, what: str) -> ModuleType:
    """Run a user's file, which holds the `what` of messages."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what}: {error.strerror}") from error
    return _run_module(path.resolve(), source)


def load_class(path: Path, class_name: str) -> type:
    module = load_module(path, "algorithm")
    found = getattr(module, class_name, None)
    if not isinstance(found, type):
        offered = [
            name
            for name, value in vars(module).items()
            if isinstance(value, type) and value.__module__ == module.__name__
        ]
        hint = f"; it defines {', '.join(offered)}" if offered else ""
        raise InputError(f"{path}: no class named {class_name!r}{hint}")
    if not callable(getattr(found, "decide", None)):
        raise InputError(f"{path}: {class_name} has no method decide(self, view)")
    return found


def describe_failure(error: BaseException, file: str | None) -> str:
    """The error, after the last line of the user's `file` that it passed through."""
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
    ]
    place = f"{file}, line {frames[-1].lineno}: " if frames else ""
    kind = "" if isinstance(error, OlaiaError) else f"{type(error).__name__}: "
    hint = ""
    if file and isinstance(error, ImportError | AttributeError):
        for namesake in _namesakes(Path(file).parent):
            if f"'{namesake.stem}" in str(error) and str(namesake) not in str(error):
                hint = f"; `{namesake.stem}` is olaia's package: to import {namesake}, rename it"
    return f"{place}{kind}{error}{hint}"


def _namesakes(folder: Path) -> list[Path]:
    """The user's modules that are called as one of our packages is."""
    found = (folder / f"{name}{suffix}" for name in _OUR_PACKAGES for suffix in (".py", ""))
    return [path for path in found if path.exists() and folder != _our_folder()]


def _our_folder() -> Path:
    return Path(__file__).resolve().parents[3]


def _offer_neighbours(folder: Path) -> None:
    """Last on the path, so that they shadow nothing, here or in a child process.

    An editable install is found only after the whole path, so it is named ahead of a namesake.
    """
    for each in (_our_folder(), folder) if _namesakes(folder) else (folder,):
        if str(each) not in sys.path:
            sys.path.append(str(each))


def _decode(source: bytes) -> str:
    """As Python does, and also what Windows editors save, which Python itself refuses."""
    if source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return source.decode("utf-16")
    try:
        return decode_source(source)
    except (SyntaxError, UnicodeDecodeError):
        return source.decode("latin-1")


@lru_cache(maxsize=32)
def _run_module(path: Path, source: bytes) -> ModuleType:
    """Compiled by hand, so that a run as root leaves no __pycache__ beside the user's file."""
    try:
        code = compile(_decode(source), str(path), "exec", dont_inherit=True)
    except SyntaxError as error:
        place = f", line {error.lineno}" if error.lineno else ""
        raise InputError(f"{path}{place}: {error.msg}") from error
    except ValueError as error:
        raise InputError(f"{path}: not Python source: {error}") from error
    module = ModuleType(f"olaia_plugin_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
    _offer_neighbours(path.parent)
    try:
        exec(code, vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[module.__name__]
        raise InputError(describe_failure(error, str(path))) from error
    return module
