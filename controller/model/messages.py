"""A user's words in an error message."""

from collections.abc import Iterable
from difflib import get_close_matches

_COMPARED_CHARACTERS = 200  # difflib's time grows with the square
_LISTED_WORDS = 20


def quoted(value: str) -> str:
    """A user's text for a message: short, on one line, and free of terminal controls."""
    return repr(str(value) if len(value) <= 60 else value[:57] + "...")


def nearest_word(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known word of which `word` may be a misspelling, in any letter case."""
    by_lower = {name.lower(): name for name in known}
    word = word[:_COMPARED_CHARACTERS].lower()
    # A key with its unit left off is too short for difflib to match.
    close = get_close_matches(word, by_lower, n=1, cutoff=likeness) or [
        name for name in by_lower if name.startswith(word + "_")
    ]
    return by_lower[close[0]] if close else None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or a short list."""
    names = list(dict.fromkeys(known))
    if (nearest := nearest_word(word, names)) is not None:
        return f"; did you mean {quoted(nearest)}?"
    return f"; expected one of: {', '.join(names)}" if 0 < len(names) <= _LISTED_WORDS else ""
