"""The HVDC flow, and the summary of reserve sharing."""

from collections import defaultdict
from collections.abc import Iterator

from nzdispatch.market.terms import IslandName, other_island
from nzdispatch.report.blocks import Table, figure, text
from nzdispatch.report.figures import NOTHING, dollars, mw
from nzdispatch.report.views.prices import PER_MWH
from nzdispatch.results.period import HvdcResult, PeriodResult, SharingResult


def link_blocks(period: PeriodResult, with_tranches: bool) -> Iterator[Table]:
    if (hvdc := period.hvdc) is None:
        return
    heading = f"{'north' if hvdc.sender == 'SI' else 'south'}, {_way(hvdc.sender)}"
    flows = hvdc.sent, hvdc.received, round(hvdc.sent - hvdc.received, 6)
    columns = [text("Direction"), *(figure(name, "MW") for name in ("Sent", "Received", "Losses"))]
    yield Table("HVDC flow", columns, [[heading if hvdc.sent else "idle", *map(mw, flows)]])
    yield _sharing(hvdc)
    if with_tranches and hvdc.sharing:
        yield _by_price(period)


def _way(sender: IslandName) -> str:
    return f"{sender} to {other_island(sender)}"


def _sharing(hvdc: HvdcResult) -> Table:
    rows = []
    for name, own in hvdc.sharing.items():
        for way, limit in (("forward", own.forward_limit), ("reverse", own.reverse_limit)):
            lent = getattr(own, way)
            figures = mw(limit), lent.limited_by, mw(lent.sent), mw(lent.received)
            rows.append([name.upper(), way, *figures, lent.binding or NOTHING])
    zones = " ".join(f"{name.upper()} is in the {s.zone} zone." for name, s in hvdc.sharing.items())
    columns = [text("Class"), text("Direction"), figure("Procured limit", "MW")]
    columns += [
        text("Limit set by"),
        figure("Sent", "MW"),
        figure("Received", "MW"),
        text("Binding"),
    ]
    notes = [f"Forward is {_way(hvdc.sender)}. {zones}"]
    if any(map(_passes_a_limit, hvdc.sharing.values())):
        notes.append("MW sent can pass a procured limit by shared NFR, and in reverse by losses.")
    return Table("Reserve sharing", columns, rows, notes, keys=2)


def _passes_a_limit(each: SharingResult) -> bool:
    over = each.forward.sent - each.forward_limit, each.reverse.sent - each.reverse_limit
    return max(over) > 0.05


def _by_price(period: PeriodResult) -> Table:
    tranches: dict[tuple[str, float], dict[str, list[float]]] = defaultdict(dict)
    for offer in period.offers.values():
        for each in ("fir", "sir"):
            for block in offer.blocks[each]:
                sums = tranches[each, block.price].setdefault(offer.island, [0.0, 0.0])
                sums[0] += block.cleared
                sums[1] += block.mw
    columns = [figure(f"{i} {how}", "MW") for i in period.islands for how in ("cleared", "offered")]
    rows = [
        [each.upper(), dollars(price)]
        + [mw(figure) for name in period.islands for figure in sums.get(name, (None, None))]
        for (each, price), sums in sorted(tranches.items())
    ]
    title = "Reserve cleared by price tranche"
    return Table(title, [text("Class"), figure("Price", PER_MWH), *columns], rows, keys=2)
