"""What each battery does over the day."""

from collections.abc import Iterable, Mapping, Sequence

from nzdispatch.ledger.ledger import StorageOverTime
from nzdispatch.report.blocks import Chart
from nzdispatch.report.charts import canvas as c


def storage_chart(
    by_name: Mapping[str, Sequence[StorageOverTime | None]],
    times: Sequence[str],
    stood: Iterable[float],
) -> Chart:
    """Each battery has its figures for each of the times, or None where it was not there."""
    net = {name: [at and at.discharge - at.charge for at in own] for name, own in by_name.items()}
    state = {name: [at and at.state for at in own] for name, own in by_name.items()}
    price = {name: [at and at.price for at in own] for name, own in by_name.items()}
    drawn = [
        c.Lines("Discharge, with charge below zero", net, "MW"),
        c.Lines("State of charge, at the end of each step", state, "MWh"),
        c.Lines("Price at the battery's node", price),
    ]
    return c.chart("Storage over the day", c.against_time(drawn, times, stood))
