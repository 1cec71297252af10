"""Users' text and names, made fit to print."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """Escapes control characters, which a terminal or a parser could act on."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def first_few(names: Sequence[object], most: int) -> str:
    """Lists the first `most` names and counts the rest, as in `a, b, c and 2 more`."""
    rest = f" and {len(names) - most:,} more" if names[most:] else ""
    return ", ".join(map(str, names[:most])) + rest
