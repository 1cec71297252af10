"""A file in the old layout, read as if it had today's symbols."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints, flagged, texts
from nzdispatch.gdx.case import TODAYS_PREFIX
from nzdispatch.gdx.old import symbols
from nzdispatch.gdx.old.symbols import PARTS, PREFIX, Index, Part
from nzdispatch.gdx.reader import GdxFile
from nzdispatch.gdx.records import NO_LIMIT, Records

_BIDS_HAVE_A_FLAG = date(2014, 5, 20)
_RATINGS_CAN_DIFFER = date(2020, 12, 11)
_SWITCHES = {"useActualLoad": 1.0, "igIncreaseLimitRTD": NO_LIMIT}
_FACTORS = {"classMaxFIR": "maxFactorFIR", "classMaxSIR": "maxFactorSIR"}


class OldFile:
    def __init__(self, file: GdxFile, dated: date, case_id: str, times: Mapping[int, str]) -> None:
        """`times` has today's date-time for each period that holds data, by its label's number."""
        self.place, self._file, self._dated = file.place, file, dated
        self._old_dimensions = file.dimensions()
        # Today's labels follow the file's own. The periods keep their order, as the records do.
        words = sorted({*_labels_of_parts(), *_SWITCHES, *_FACTORS.values()})
        added = [case_id, *(times[period] for period in sorted(times)), *words]
        self.labels = texts([*file.labels, *added])
        self._case = len(file.labels)
        self._number = {word: at for at, word in enumerate(words, len(self.labels) - len(words))}
        self._periods = np.array(sorted(times), int)
        self._time = np.full(len(file.labels), NO_ROW, np.int32)
        self._time[self._periods] = self._case + 1 + np.arange(len(times))

    def dimensions(self) -> dict[str, int]:
        counts = {name: len(parts[0].indices) for name, parts in PARTS.items()} | {"parameter": 1}
        return {TODAYS_PREFIX + name: count + 2 for name, count in counts.items()}

    def spelling(self, symbol: str) -> str:
        """For a message about a missing value: the old symbol that it came from."""
        olds = [PREFIX + part.old for part in PARTS[symbol.removeprefix(TODAYS_PREFIX)]]
        there = [old for old in olds if old in self._old_dimensions]
        faulty = (old for old in there if np.isnan(self._file.read(old).values).any())
        return self._file.spelling(next(faulty, there[0]))

    def read(self, symbol: str, only: dict[int, list[str]] | None = None) -> Records:
        """As `GdxFile.read`. There is one case, so `only` the date-times count."""
        periods = self._periods
        if only:
            periods = periods[np.isin(self.labels[self._time[periods]], only[1])]
        parts = self._parts(symbol.lower().removeprefix(TODAYS_PREFIX), periods)
        (old_period, *keys), values = parts[0] if len(parts) == 1 else _merged(parts)
        return Records((np.full(len(values), self._case), self._time[old_period], *keys), values)

    def _parts(self, name: str, periods: Ints) -> list[Records]:
        if name == "parameter":
            everywhere = Records((periods,), np.zeros(len(periods)))
            return [self._given(everywhere, *switch) for switch in _SWITCHES.items()]
        if name == "bidparameter" and self._dated < _BIDS_HAVE_A_FLAG:
            return [self._given(self._owners("bidnode", periods), "dispatchable", 1.0)]
        if name == "offerparameter":
            return list(self._offer_parameters(periods))
        return [self._read(part, self._periods_of(part, periods)) for part in PARTS[name]]

    def _periods_of(self, part: Part, periods: Ints) -> Ints:
        """A period has either one rating for both ways, or one for each."""
        if part != symbols.DIRECTED_RATINGS and part not in symbols.PLAIN_RATINGS:
            return periods
        flag = Part("reverseratingsapplied", (), since=_RATINGS_CAN_DIFFER)
        (directed,), is_set = self._read(flag, periods)
        is_directed = np.isin(periods, directed[is_set != 0])
        return periods[is_directed == (part == symbols.DIRECTED_RATINGS)]

    def _offer_parameters(self, periods: Ints) -> Iterator[Records]:
        """Ramp rates were by the minute, and each class of reserve could have its own maximum."""
        given, setters, maximums = (self._read(part, periods) for part in PARTS["offerparameter"])
        is_rate = self._is(given, "rampUpRate") | self._is(given, "rampDnRate")
        given = given._replace(values=np.where(is_rate, 60 * given.values, given.values))
        yield _where(given, given.values != 0)  # two old flags are both `isIG`
        yield setters
        yield self._given(offers := self._owners("offernode", periods), "dispatchable", 1.0)
        capacity = _values_at(offers, _where(given, self._is(given, "resrvGenMax")))
        for old, factor in _FACTORS.items():
            most = _values_at(offers, _where(maximums, self._is(maximums, old)))
            factors = np.divide(capacity, most, out=np.ones(len(most)), where=~(most <= 0))
            yield self._given(offers, factor, factors)

    def _is(self, records: Records, parameter: str) -> Flags:
        is_named: Flags = records.keys[-1] == self._number[parameter]
        return is_named

    def _owners(self, placing: str, periods: Ints) -> Records:
        """Each offer or bid of each period."""
        keys, values = self._read(PARTS[placing][0], periods)
        return Records(keys[:2], values)

    def _given(self, owners: Records, parameter: str, values: Floats | float) -> Records:
        named = np.full(len(owners.values), self._number[parameter])
        return Records((*owners.keys, named), np.zeros(len(named)) + values)

    def _read(self, part: Part, periods: Ints) -> Records:
        """With the old label of each record's period first."""
        old = PREFIX + part.old
        if old not in self._old_dimensions or self._dated < part.since or not len(periods):
            return Records((np.zeros(0, int),) * (len(part.indices) + 1), np.zeros(0))
        is_all = len(periods) == len(self._periods)
        records = self._file.read(old, None if is_all else {0: self.labels[periods].tolist()})
        (period, *rest), values = _where(records, flagged(periods, self._case)[records.keys[0]])
        keys = [
            np.full(len(values), self._number[index], np.int32)
            if isinstance(index, str)
            else self._renamed(rest.pop(0), index)
            for index in part.indices
        ]
        return Records((period, *keys), np.ones(len(values)) if part.is_set else values)

    def _renamed(self, labels: Ints, names: Mapping[str, str]) -> Ints:
        """A label that is not known stays, so that it can be reported."""
        if not names:
            return labels
        numbers = np.arange(self._case, dtype=np.int32)
        for number in np.bincount(labels).nonzero()[0].tolist():
            if (name := names.get(self.labels[number].lower())) is not None:
                numbers[number] = self._number[name]
        return numbers[labels]


def _labels_of_parts() -> Iterator[str]:
    indices: list[Index] = [i for parts in PARTS.values() for part in parts for i in part.indices]
    for index in indices:
        yield from [index] if isinstance(index, str) else index.values()


def _where(records: Records, is_kept: Flags) -> Records:
    if is_kept.all():
        return records
    return Records(tuple(column[is_kept] for column in records.keys), records.values[is_kept])


def _merged(parts: Sequence[Records]) -> Records:
    """Sorted by all but the last index, so that each owner's parameters lie together."""
    keys = [np.concatenate(same) for same in zip(*(part.keys for part in parts), strict=True)]
    order = np.lexsort(keys[-2::-1])
    values = np.concatenate([part.values for part in parts])
    return Records(tuple(column[order] for column in keys), values[order])


def _values_at(owners: Records, given: Records) -> Floats:
    """For each period and owner, its value among those given, or zero."""
    pairs = zip(*(column.tolist() for column in given.keys[:2]), strict=True)
    known = dict(zip(pairs, given.values.tolist(), strict=True))
    wanted = zip(*(column.tolist() for column in owners.keys), strict=True)
    return np.array([known.get(pair, 0.0) for pair in wanted], float)
