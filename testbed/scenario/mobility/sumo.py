"""SUMO's floating-car output (`sumo --fcd-output`), read as a stream."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.parsers import expat

from controller.model.errors import InputError
from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.numbers import listing
from testbed.common.text import mistake
from testbed.scenario.geography import is_on_globe
from testbed.scenario.mobility.fixes import Fix, MobilityFile, clock_seconds

_ROOTS = ("fcd-export", "fcd")
_GEO_OPTION = re.compile(r'<fcd-output\.geo value="(true|1|yes|on|x)"', re.IGNORECASE)


def open_sumo(path: Path, pieces: Iterable[str]) -> MobilityFile:
    file = MobilityFile(path, "SUMO trace", in_time_order=True)
    file.fixes = _Parser(file).fixes(pieces)
    return file


class _Parser:
    def __init__(self, file: MobilityFile) -> None:
        self._file = file
        self._expat = expat.ParserCreate()
        self._expat.StartElementHandler = self._root
        self._expat.CommentHandler = self._comment
        self._expat.EntityDeclHandler = self._expat.AttlistDeclHandler = self._definition
        self._time_s: float | None = None
        self._ready: list[Fix] = []
        self._others = Counter[str]()
        self._blank_lines = 0

    def fixes(self, pieces: Iterable[str]) -> Iterator[Fix]:
        fed, is_first = 0, True
        for piece in pieces:
            if not fed:  # XML allows nothing before its declaration, but editors leave blank lines
                body = piece.lstrip("\ufeff \t\n")
                self._blank_lines, piece = piece[: len(piece) - len(body)].count("\n"), body
            self._parse(piece.rstrip("\x1a"), "")
            fed += len(piece.encode())
            if fed - self._expat.CurrentByteIndex > 4 * limits.LINE_CHARACTERS:
                raise self._mistake("an element is longer than the limit of 4 MiB")
            if self._ready and is_first:
                # SUMO writes metres in spite of the option, if its network has no projection.
                is_first, on_globe = False, is_on_globe(self._ready[0][3])
                self._file.in_degrees = self._file.in_degrees and on_globe
            yield from self._ready
            self._ready.clear()
        self._parse("", "; is the file cut short, or SUMO still writing it?")
        yield from self._ready
        if self._others:
            counts = [f"{count:,} of {quoted(tag)}" for tag, count in self._others.items()]
            self._file.notes.append(
                f"Only vehicles are read, not these entries: {listing(counts)}."
            )

    def _parse(self, piece: str, ending: str) -> None:
        """`ending` marks the end of the file, and ends the message if that comes too soon."""
        try:
            self._expat.Parse(piece, bool(ending))
        except expat.ExpatError as error:
            raise self._mistake(f"not valid XML: {expat.ErrorString(error.code)}{ending}") from None

    def _comment(self, text: str) -> None:
        """SUMO starts its output with the options that it ran with."""
        if "<fcd-output " in text and self._time_s is None:
            self._file.in_degrees = _GEO_OPTION.search(text) is not None

    def _definition(self, *_: object) -> None:
        raise self._mistake("XML entity and attribute definitions are not supported")

    def _root(self, tag: str, _attributes: dict[str, str]) -> None:
        if tag not in _ROOTS:
            cause = f"this XML is {quoted(tag)}, not SUMO's floating-car output"
            raise self._mistake(f"{cause}; make that with `sumo --fcd-output FILE`")
        self._expat.StartElementHandler = self._element

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        try:
            if tag == "vehicle":
                if self._time_s is None:
                    raise self._mistake("the vehicle is outside a timestep")
                position = _number(attributes, "x"), _number(attributes, "y")
                self._ready.append((self._line(), self._time_s, attributes["id"], position))
            elif tag == "timestep":
                self._timestep(attributes)
            elif tag in self._others or len(self._others) < limits.KEYS_IN_MAPPING:
                self._others[tag] += 1
        except KeyError as key:
            raise self._mistake(f"the {tag} has no attribute {key}") from None
        except ValueError as cause:
            raise self._mistake(str(cause)) from None

    def _timestep(self, attributes: dict[str, str]) -> None:
        text = attributes["time"]
        time_s = clock_seconds(text) if ":" in text else _number(attributes, "time")
        if self._time_s is not None and time_s < self._time_s:
            raise self._mistake(f"time goes back, from {self._time_s:.12g} s to {time_s:.12g} s")
        self._time_s = time_s

    def _line(self) -> int:
        return self._expat.CurrentLineNumber + self._blank_lines

    def _mistake(self, cause: str) -> InputError:
        return mistake(self._file.path, self._line(), cause)


def _number(attributes: dict[str, str], name: str) -> float:
    try:
        if abs(value := float(attributes[name])) <= limits.LARGEST_NUMBER:
            return value
    except ValueError:
        pass
    raise ValueError(f"{name} must be a number, not {quoted(attributes[name])}")
