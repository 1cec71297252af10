"""A file in the old layout, read as if it had the current symbols."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np

from nzdispatch.arrays import NO_ROW, Flags, Floats, Ints, flagged, texts
from nzdispatch.gdx.case import CURRENT_PREFIX
from nzdispatch.gdx.old import symbols
from nzdispatch.gdx.old.symbols import PARTS, PREFIX, Part
from nzdispatch.gdx.reader import GdxFile
from nzdispatch.gdx.records import NO_LIMIT, Records

_DISPATCHABLE_FLAG_BEGAN = date(2014, 5, 20)
_DIRECTED_RATINGS_BEGAN = date(2020, 12, 11)
# Values for the current layout's `parameter` symbol, which old files lack.
_SWITCHES = {"useActualLoad": 1.0, "igIncreaseLimitRTD": NO_LIMIT}
_MAX_FACTORS = {"classMaxFIR": "maxFactorFIR", "classMaxSIR": "maxFactorSIR"}


class OldFile:
    """Adapts a `GdxFile` in the old layout to `CaseFile`. Periods go by their old label numbers."""

    def __init__(
        self, file: GdxFile, file_date: date, case_id: str, times: Mapping[int, str]
    ) -> None:
        """`times` has the date-time of each period that holds data, by its label's number."""
        self.place, self._file, self._file_date = file.place, file, file_date
        self._old_dimensions = file.dimensions()
        # New labels come after the file's. The date-times keep the periods' order, so that the
        # records stay sorted.
        fixed_labels = sorted({*_labels_of_parts(), *_SWITCHES, *_MAX_FACTORS.values()})
        new_labels = [case_id, *(times[period] for period in sorted(times)), *fixed_labels]
        self.labels = texts([*file.labels, *new_labels])
        self._case_label = len(file.labels)  # the first new label, and so the count of old ones
        first_fixed = len(self.labels) - len(fixed_labels)
        self._label_numbers = {
            label: number for number, label in enumerate(fixed_labels, first_fixed)
        }
        self._periods = np.array(sorted(times), int)
        self._time_labels = np.full(len(file.labels), NO_ROW, np.int32)  # by old period
        self._time_labels[self._periods] = self._case_label + 1 + np.arange(len(times))

    def dimensions(self) -> dict[str, int]:
        counts = {name: len(parts[0].indices) for name, parts in PARTS.items()} | {"parameter": 1}
        return {CURRENT_PREFIX + name: count + 2 for name, count in counts.items()}

    def spelling(self, symbol: str) -> str:
        """The old symbol to name in a message about a missing value: the first that has one."""
        sources = [PREFIX + part.old_name for part in PARTS[symbol.removeprefix(CURRENT_PREFIX)]]
        present = [name for name in sources if name in self._old_dimensions]
        faulty = (name for name in present if np.isnan(self._file.read(name).values).any())
        return self._file.spelling(next(faulty, present[0]))

    def read(self, symbol: str, only: dict[int, list[str]] | None = None) -> Records:
        """As `GdxFile.read`. The file holds one case, so only the filter on date-times is used."""
        periods = self._periods
        if only:
            periods = periods[np.isin(self.labels[self._time_labels[periods]], only[1])]
        parts = self._parts(symbol.lower().removeprefix(CURRENT_PREFIX), periods)
        (old_period, *keys), values = parts[0] if len(parts) == 1 else _merged(parts)
        return Records(
            (np.full(len(values), self._case_label), self._time_labels[old_period], *keys), values
        )

    def _parts(self, name: str, periods: Ints) -> list[Records]:
        if name == "parameter":
            everywhere = Records((periods,), np.zeros(len(periods)))
            return [self._parameter_records(everywhere, *switch) for switch in _SWITCHES.items()]
        if name == "bidparameter" and self._file_date < _DISPATCHABLE_FLAG_BEGAN:
            return [self._parameter_records(self._owners("bidnode", periods), "dispatchable", 1.0)]
        if name == "offerparameter":
            return list(self._offer_parameters(periods))
        return [self._read_part(part, self._periods_using(part, periods)) for part in PARTS[name]]

    def _periods_using(self, part: Part, periods: Ints) -> Ints:
        """The periods in which a part applies. Each has either directed ratings or undirected."""
        if part != symbols.DIRECTED_RATINGS and part not in symbols.UNDIRECTED_RATINGS:
            return periods
        flag = Part("reverseratingsapplied", (), since=_DIRECTED_RATINGS_BEGAN)
        (flagged_periods,), is_set = self._read_part(flag, periods)
        is_directed = np.isin(periods, flagged_periods[is_set != 0])
        uses_part: Flags = is_directed == (part == symbols.DIRECTED_RATINGS)
        return periods[uses_part]

    def _offer_parameters(self, periods: Ints) -> Iterator[Records]:
        """Ramp rates were by the minute, and each class of reserve could have its own maximum.

        An offer's `reserve_factor` is its maximum divided by that of the class, or 1 with none.
        """
        parameters, risk_setters, maximums = (
            self._read_part(part, periods) for part in PARTS["offerparameter"]
        )
        is_rate = self._is_parameter(parameters, "rampUpRate")
        is_rate |= self._is_parameter(parameters, "rampDnRate")
        values = np.where(is_rate, 60 * parameters.values, parameters.values)
        parameters = parameters._replace(values=values)
        # Two old flags both become `isIG`, so a zero in one must not overwrite the other.
        yield _filtered(parameters, values != 0)
        yield risk_setters
        offers = self._owners("offernode", periods)
        yield self._parameter_records(offers, "dispatchable", 1.0)
        capacity = self._parameter_values(offers, parameters, "resrvGenMax")
        for maximum_name, factor_name in _MAX_FACTORS.items():
            maximum = self._parameter_values(offers, maximums, maximum_name)
            factors = np.divide(capacity, maximum, out=np.ones(len(maximum)), where=~(maximum <= 0))
            yield self._parameter_records(offers, factor_name, factors)

    def _parameter_values(self, owners: Records, records: Records, parameter: str) -> Floats:
        """One parameter's value for each period and owner in `owners`, or zero if it has none."""
        keys, values = _filtered(records, self._is_parameter(records, parameter))
        pairs = zip(*(column.tolist() for column in keys[:2]), strict=True)
        by_pair = dict(zip(pairs, values.tolist(), strict=True))
        owner_pairs = zip(*(column.tolist() for column in owners.keys), strict=True)
        return np.array([by_pair.get(pair, 0.0) for pair in owner_pairs], float)

    def _is_parameter(self, records: Records, parameter: str) -> Flags:
        matches: Flags = records.keys[-1] == self._label_numbers[parameter]
        return matches

    def _owners(self, node_symbol: str, periods: Ints) -> Records:
        """A record for each offer or bid in each period, from the symbol that gives its node."""
        keys, values = self._read_part(PARTS[node_symbol][0], periods)
        return Records(keys[:2], values)

    def _parameter_records(
        self, owners: Records, parameter: str, values: Floats | float
    ) -> Records:
        """Records that give each of the `owners` a value of this parameter."""
        labels = np.full(len(owners.values), self._label_numbers[parameter])
        return Records((*owners.keys, labels), np.zeros(len(labels)) + values)

    def _read_part(self, part: Part, periods: Ints) -> Records:
        """A part's records in the current symbol's indices, after the old label of the period."""
        symbol = PREFIX + part.old_name
        if symbol not in self._old_dimensions or self._file_date < part.since or not len(periods):
            return Records((np.zeros(0, int),) * (len(part.indices) + 1), np.zeros(0))
        is_every_period = len(periods) == len(self._periods)
        only = None if is_every_period else {0: self.labels[periods].tolist()}
        records = self._file.read(symbol, only)
        is_wanted = flagged(periods, self._case_label)[records.keys[0]]
        (period, *old_keys), values = _filtered(records, is_wanted)
        keys = [
            np.full(len(values), self._label_numbers[index], np.int32)
            if isinstance(index, str)
            else self._renamed(old_keys.pop(0), index)
            for index in part.indices
        ]
        return Records((period, *keys), np.ones(len(values)) if part.is_set else values)

    def _renamed(self, labels: Ints, names: Mapping[str, str]) -> Ints:
        """Swaps old labels for current ones. An unknown label stays, so that it can be reported."""
        if not names:
            return labels
        numbers = np.arange(self._case_label, dtype=np.int32)
        for number in np.bincount(labels).nonzero()[0].tolist():
            if (name := names.get(self.labels[number].lower())) is not None:
                numbers[number] = self._label_numbers[name]
        return numbers[labels]


def _labels_of_parts() -> Iterator[str]:
    for parts in PARTS.values():
        for part in parts:
            for index in part.indices:
                yield from [index] if isinstance(index, str) else index.values()


def _filtered(records: Records, is_kept: Flags) -> Records:
    if is_kept.all():
        return records
    return Records(tuple(column[is_kept] for column in records.keys), records.values[is_kept])


def _merged(parts: Sequence[Records]) -> Records:
    """Sorted by all but the last index, so that each owner's parameters lie together."""
    keys = [np.concatenate(columns) for columns in zip(*(part.keys for part in parts), strict=True)]
    order = np.lexsort(keys[-2::-1])
    values = np.concatenate([part.values for part in parts])
    return Records(tuple(column[order] for column in keys), values[order])
