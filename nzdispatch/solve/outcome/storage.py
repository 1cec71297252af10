"""Reads what each battery did in a period."""

from nzdispatch.arrays import Floats
from nzdispatch.market.storage import Storage
from nzdispatch.model.build import Model
from nzdispatch.model.sums import each
from nzdispatch.results.period import StorageResult
from nzdispatch.results.rounding import round_money, round_mw
from nzdispatch.solve.pricing.prices import Prices


def storage_results(model: Model, values: Floats, prices: Prices) -> dict[str, StorageResult]:
    market, columns, results = model.market, model.storage, {}
    reserve = {key: each(own).at(values) for key, own in columns.reserve.items()}
    for number, battery in enumerate(market.storage):
        fir, sir = (reserve[key][number] if key in reserve else 0.0 for key in ("fir", "sir"))
        results[battery.name] = StorageResult(
            island=battery.island,
            node=market.nodes.name[battery.node] if market.is_network else None,
            trader=battery.trader,
            charge=round_mw(values[columns.charge[number]]),
            discharge=round_mw(values[columns.discharge[number]]),
            fir=round_mw(fir),
            sir=round_mw(sir),
            state=round_mw(battery.state.after),
            value=round_money(_value(battery, model, number, prices)),
        )
    return results


def _value(battery: Storage, model: Model, number: int, prices: Prices) -> float:
    """The day's own. But at part load, where no valid price matches that, the nearest that does."""
    role, charge, discharge, value = battery.operation
    if role != "scheduled" or not 0 < charge + discharge < battery.mw:
        return value
    duals = prices.margins().tied[-1].start.duals
    if charge:
        return value + float(duals[model.storage.charge[number]]) / battery.efficiency
    return value - float(duals[model.storage.discharge[number]])
