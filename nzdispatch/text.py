"""Users' text and names, made fit to print."""

from collections.abc import Sequence


def printable(words: str) -> str:
    """With no control character left that a terminal or a parser could act on."""
    if words.isprintable():
        return words
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in words)


def first_few(names: Sequence[object], most: int) -> str:
    """As in `a, b, c and 2 more`."""
    more = f" and {len(names) - most:,} more" if names[most:] else ""
    return ", ".join(map(str, names[:most])) + more
