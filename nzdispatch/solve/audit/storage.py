"""Each battery's power, reserve and stored energy."""

from nzdispatch.market.storage import Storage
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.results.period import StorageResult
from nzdispatch.solve.audit.checks import Checks


def check(checks: Checks) -> None:
    for battery in checks.market.storage:
        own = (checks.result.storage or {})[battery.name]
        _power(checks, battery, own)
        if battery.operation.role != "free":  # which ignores what it has stored
            _energy(checks, battery, own)


def _power(checks: Checks, battery: Storage, own: StorageResult) -> None:
    name, mw = battery.name, sorted([own.charge, own.discharge])
    checks.equal(mw[0], 0.0, name, "charging while it discharges")
    checks.at_most(mw[1], battery.mw, name, "power")
    for reserve_class in RESERVE_CLASSES:
        room = battery.mw - own.discharge + own.charge
        most = room if reserve_class in battery.reserve_prices else 0.0
        checks.at_most(getattr(own, reserve_class), most, name, reserve_class)


def _energy(checks: Checks, battery: Storage, result: StorageResult) -> None:
    name, hours = battery.name, checks.market.schedule.hours
    gained = (battery.efficiency * result.charge - result.discharge) * hours
    checks.equal(result.state, battery.state.before + gained, name, "stored energy", scale=hours)
    checks.at_most(result.state, battery.mwh, name, "stored energy")
    checks.at_most(battery.floor_mwh, result.state, name, "floor")
    if battery.state.ends_the_day:
        checks.equal(result.state, battery.start_mwh, name, "stored energy at the end of the day")
