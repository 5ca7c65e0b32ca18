"""XML as a small tree with line numbers, without namespaces or entity definitions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from testbed.common import limits
from testbed.common.text import mistake


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def find_all(self, tag: str) -> Iterator["Element"]:
        """Descendants at any depth, in the order of the file."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.find_all(tag)

    def text_of(self, tag: str) -> str:
        """The text of the first such descendant, or nothing."""
        return next((element.text for element in self.find_all(tag)), "")


def parse_xml(text: str, path: Path) -> Element:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    # XML allows nothing before its declaration, but editors leave blank lines there.
    body = text.lstrip()
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    document = Element("", {}, 1)
    open_elements: list[tuple[Element, list[str]]] = [(document, [])]
    count = 0

    def line() -> int:
        return parser.CurrentLineNumber + skipped_lines

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if len(open_elements) > limits.NESTING:
            raise mistake(path, line(), f"nesting is deeper than the limit of {limits.NESTING}")
        if count > limits.TOPOLOGY_VALUES:
            cause = f"there are more elements than the limit of {limits.TOPOLOGY_VALUES:,}"
            raise mistake(path, line(), cause)
        element = Element(tag.rpartition(":")[2], attributes, line())
        open_elements[-1][0].children.append(element)
        open_elements.append((element, []))

    def end(_tag: str) -> None:
        element, pieces = open_elements.pop()
        element.text = "".join(pieces).strip()

    def refuse_definition(*_: object) -> None:
        raise mistake(path, line(), "XML entity and attribute definitions are not supported")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda data: open_elements[-1][1].append(data)
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_definition
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise mistake(path, error.lineno + skipped_lines, cause) from None
    return document.children[0]
