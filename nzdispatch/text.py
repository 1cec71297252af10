"""Users' text, made safe to print."""


def printable(words: str) -> str:
    """With no control character left that a terminal or a parser could act on."""
    if words.isprintable():
        return words
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in words)
