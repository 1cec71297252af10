"""Energy that a battery carries into, or out of, the time that is counted.

A battery ends each day as it started. So where only a part of a day counts, any net change in its
store was paid for, or earns, outside that part.
"""

from collections import defaultdict
from collections.abc import Iterator

from nzdispatch.errors import Place, Problem
from nzdispatch.ledger.metered import Metered
from nzdispatch.market.timing import Timing

_NOTABLE_MWH = 0.05


class StoredEnergy:
    """Takes each file's periods in their order."""

    def __init__(self) -> None:
        self._day = ""
        self._gained_today: dict[str, float] = defaultdict(float)  # MWh, by battery
        self._brought_in: dict[str, float] = defaultdict(float)
        self._carried_out: dict[str, float] = defaultdict(float)

    def add(self, timing: Timing, period: Metered, seconds: float) -> None:
        if (day := timing.iso_date or "") > self._day:
            self._end_day()
            self._day = day
        for battery, (_, gain) in period.states.rows():
            self._gained_today[str(battery.storage)] += gain * seconds / 3600

    def end_file(self) -> None:
        self._end_day()
        self._day = ""

    def _end_day(self) -> None:
        for battery, gained in self._gained_today.items():
            self._brought_in[battery] += max(-gained, 0.0)
            self._carried_out[battery] += max(gained, 0.0)
        self._gained_today.clear()

    def warnings(self, place: Place) -> Iterator[Problem]:
        for battery in self._brought_in:
            effects = []
            if (mwh := self._brought_in[battery]) >= _NOTABLE_MWH:
                effects.append(f"it sells {mwh:,.1f} MWh that were bought outside those periods")
            if (mwh := self._carried_out[battery]) >= _NOTABLE_MWH:
                effects.append(f"it stores {mwh:,.1f} MWh that are sold outside those periods")
            if effects:
                message = (
                    f"only some periods of its day are counted, and {', and '.join(effects)}. Its "
                    "`net` and the `saving` leave that out. Count whole days to see what it earns"
                )
                yield place.problem(message, f"storage.{battery}")
