#!/usr/bin/env python3
"""Write the verbs and flags in docs/commands.md from the parser. With --check, only compare."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(CHECKOUT))

import typer  # noqa: E402

from testbed.cli.main import build_app  # noqa: E402

PAGE = CHECKOUT / "docs/commands.md"
MARKER = "<!-- scripts/document_flags.py writes the rest. -->\n"


def reference() -> Iterator[str]:
    """A flag is explained under the first verb that has it, and only named under the others."""
    commands = typer.main.get_command(build_app()).commands  # type: ignore[attr-defined]
    first_verb: dict[str, str] = {}
    for verb, command in commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield f"\n## {' '.join([verb, *(each.metavar for each in arguments)])}\n"
        entries, shared = [], defaultdict(list)
        for option in (each for each in command.params if each not in arguments):
            entry = _entry(option, typer.Context(command))
            if first_verb.setdefault(entry, verb) == verb:
                entries.append(entry)
            else:
                shared[first_verb[entry]].append(f"`{option.opts[0]}`")
        entries += [f"- As for `{other}`: {', '.join(flags)}." for other, flags in shared.items()]
        yield "\n".join([command.help.splitlines()[0], "", *entries]).strip()


def _entry(option: Any, context: typer.Context) -> str:
    usage, text = option.get_help_record(context)
    text = " ".join(text.split()).replace("[default: ", "Default: `").replace("<", "&lt;")
    if "Default: `" in text:
        text = text.removesuffix("]") + "`."
    return f"- `{usage.replace('<', '').replace('>', '')}`: {text}"


def main() -> int:
    old = PAGE.read_text(encoding="utf-8")
    new = old.partition(MARKER)[0] + MARKER + "\n".join(reference()) + "\n"
    if sys.argv[1:] not in ([], ["--check"]):
        print(__doc__)
        return 2
    if not sys.argv[1:]:
        PAGE.write_text(new, encoding="utf-8")
    elif new != old:
        print("docs/commands.md is stale. Run: .venv/bin/python scripts/document_flags.py")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
