"""Result paths in the market's words."""

import re

from nzdispatch.studies.compare import Change

_CAPITALS = ("fir", "sir", "hvdc", "ece")
_ENDINGS = {
    r"energy shortage blocks (\d+)": "load shed, block {}",
    r"energy shortage": "load shed",
    r"energy (demand|generation)": "{}",
    r"price range 0": "lowest valid price",
    r"price range 1": "highest valid price",
    r"blocks (\w+) (\d+) cleared": "{} block {}",
    r"blocks (\d+) cleared": "bid block {}",
    r"tranches (\d+)": "violation tranche {}",
    r"mw": "MW",
}
_UNSAID = ("islands", "offers", "bids", "nodes", "branches", "constraints", "batteries")
_RISKS = ("risks", "violation_groups")


def name_of(change: Change) -> str:
    """`NI FIR price`, for `islands.NI.fir.price`."""
    if len(change.keys) < 2:
        return change.path
    section, name, *rest = change.keys
    if section == "cost":
        return f"{name.capitalize()} cost"
    if section in _RISKS:
        *kind, setter = name.split(".", 3)
        return f"{_words(kind)} {setter} {_ending(rest).replace('MW', 'risk')}"
    if section == "breaches":
        rule, _, broken = name.partition(".")
        return f"{broken} {_words([rule])} breach {_ending(rest)}"
    if section in _UNSAID:
        return f"{name} {_ending(rest)}"
    return _words([section, name, *rest]) if section == "hvdc" else change.path


def _words(keys: list[str]) -> str:
    words = " ".join(keys).replace("_", " ").split()
    return " ".join(word.upper() if word in _CAPITALS else word for word in words)


def _ending(keys: list[str]) -> str:
    words = _words(keys)
    for pattern, ending in _ENDINGS.items():
        if found := re.search(rf"\b{pattern}$", words):
            # Readers count from one.
            parts = (int(part) + 1 if part.isdigit() else part for part in found.groups())
            return words[: found.start()] + ending.format(*parts)
    return words
