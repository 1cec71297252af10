"""What each period of an old file uses that has no rule here."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nzdispatch.gdx.old.symbols import NO_BEARING, PARTS, PREFIX, SCARCITY
from nzdispatch.gdx.reader import GdxFile

_HALF_POLE = 2.0

# A result without one of these would be wrong. Each is found by the start of its symbols' names.
_RULES = {
    "mixed constraints": "type[12]mixedconstraint",
    "generic constraints": "generic",
    "AC node constraints": "acnodeconstraint",
    "virtual reserve": "vroffermax",
    "interruptible load in bids": "(fast|sustained)ilrbid|mnodeilreservebid",
    "HVDC nodes": "hvdcnode",
}
# The last files already had the switches of real-time pricing. vSPD 3.1 reads none of them.
_LATER_SWITCHES = (
    "i_energyscarcityenabled",
    "i_reservescarcityenabled",
    "i_runenrgshortfalltransfer",
    "i_runpricetransfer",
)
_HEEDED = {part.old for parts in PARTS.values() for part in parts} | {*NO_BEARING.split()}


class Unmodelled(NamedTuple):
    """By the label of each period."""

    faults: Mapping[str, str]  # why it has no result
    unknown: Mapping[str, list[str]]  # other symbols that have values
    warnings: Mapping[str, str]


def unmodelled_in(file: GdxFile, periods: list[str]) -> Unmodelled:
    rules: dict[str, dict[str, str]] = defaultdict(dict)
    unknown: dict[str, list[str]] = defaultdict(list)
    for symbol in filter(_is_unheeded, file.dimensions()):
        named = (rule for rule, start in _RULES.items() if re.match(f"{PREFIX}({start})", symbol))
        rule = next(named, None)
        for period in _periods_with(file, symbol, periods):
            if rule is None:
                unknown[period].append(file.spelling(symbol))
            else:
                rules[period].setdefault(rule, file.spelling(symbol))
    for period, rule, symbol in _older_grids(file, periods):
        rules[period][rule] = file.spelling(symbol)
    faults = {period: _fault(own) for period, own in rules.items()}
    return Unmodelled(faults, unknown, _scarcity_warnings(file, periods))


def _scarcity_warnings(file: GdxFile, periods: list[str]) -> dict[str, str]:
    """A warning is said once for a file, so it names all the periods that have it."""
    rows = file.rows(SCARCITY) if SCARCITY in file.dimensions() else []
    declared = [(period, area) for period, area, is_set in rows if is_set and period in periods]
    warning = (
        f"scarcity pricing was declared in {', '.join(f'{p} ({area})' for p, area in declared)}, "
        "so the market may have scaled prices to a floor or a cap after the solve. These prices "
        "are before any such scaling"
    )
    return {period: warning for period, _ in declared}


def _is_unheeded(symbol: str) -> bool:
    if symbol.startswith(PREFIX) and symbol not in (PREFIX, SCARCITY):
        return symbol.removeprefix(PREFIX) not in _HEEDED
    return symbol in _LATER_SWITCHES


def _periods_with(file: GdxFile, symbol: str, periods: list[str]) -> list[str]:
    """Those in which it has a value. A symbol with no index holds for them all."""
    keys, values = file.read(symbol)
    counts = (values != 0) | file.is_set(symbol)
    if not keys:
        return periods if counts.any() else []
    return list(file.labels[np.unique(keys[0][counts])])


def _older_grids(file: GdxFile, periods: list[str]) -> Iterator[tuple[str, str, str]]:
    """Each period, rule and symbol."""
    if (poles := PREFIX + "hvdcbranch") in file.dimensions():
        halves = (period for period, _, kind in file.rows(poles) if kind == _HALF_POLE)
        yield from ((period, "HVDC half poles", poles) for period in halves)
    if file.scalar(share := "i_branchreceivingendlossproportion") not in (None, 1.0):
        yield from ((period, "losses at a branch's sending end", share) for period in periods)


def _fault(rules: Mapping[str, str]) -> str:
    used = " and ".join(f"{rule} ({symbol})" for rule, symbol in rules.items())
    return f"there is no result for a period that uses {used}, which nzdispatch does not model"
