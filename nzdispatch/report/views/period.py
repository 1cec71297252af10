"""The tables for one period."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nzdispatch.report.blocks import Block, Table, figure, text
from nzdispatch.report.figures import NOTHING, dollars, exact, mw
from nzdispatch.report.series.period import COVERS
from nzdispatch.report.views import link, network
from nzdispatch.report.views.prices import PER_MWH, price_table, product_name, products_of
from nzdispatch.results.derived import risk_name
from nzdispatch.results.period import ClearedBlock, PeriodResult


class Detail(NamedTuple):
    """What to show of a network, beyond the short default."""

    nodes: bool = False
    offers: bool = False


def period_blocks(period: PeriodResult, detail: Detail) -> Iterator[Block]:
    lists_offers = period.nodes is None or detail.offers
    yield price_table(period)
    if lists_offers:
        yield _offers(period)
        yield _bids(period)
    yield from link.link_blocks(period, lists_offers)
    yield _risks(period, every=lists_offers)
    yield network.limits(period)
    yield _shortfalls(period)
    yield _tranches(period)
    yield network.breaches(period)
    yield from network.node_tables(period, detail.nodes)
    yield _cost(period)


def _against_offered(cleared: float, blocks: Sequence[ClearedBlock]) -> list[str]:
    return [mw(cleared), mw(sum(block.mw for block in blocks))] if blocks else [NOTHING] * 2


def _offers(period: PeriodResult) -> Table:
    offers = sorted(period.offers.items(), key=lambda item: item[1].island)
    products = [each for each in products_of(period) if any(o.blocks[each] for _, o in offers)]
    columns = [
        figure(f"{product_name(p)} {how}", "MW") for p in products for how in ("cleared", "offered")
    ]
    rows = [
        [name, offer.island]
        + [cell for p in products for cell in _against_offered(getattr(offer, p), offer.blocks[p])]
        for name, offer in offers
    ]
    return Table("Cleared against offered", [text("Offer"), text("Island"), *columns], rows)


def _bids(period: PeriodResult) -> Table:
    return Table(
        "Bids",
        [text("Bid"), text("Island"), figure("Cleared", "MW"), figure("Bid", "MW")],
        [
            [name, bid.island, *_against_offered(bid.energy, bid.blocks)]
            for name, bid in period.bids.items()
            if bid.blocks
        ],
    )


def _risks(period: PeriodResult, every: bool) -> Table:
    risks = [risk for risk in period.risks if risk.binding or (every and risk.mw > 0)]
    used = [key for key in COVERS if key == "own_reserve" or any(getattr(r, key) for r in risks)]
    return Table(
        "Risks and their cover" if every else "Binding risks and their cover",
        [text("Risk"), text("Setter"), figure("Size", "MW")]
        + [figure(COVERS[key], "MW") for key in used]
        + [text("Binding")] * every,
        [
            [risk_name(risk), risk.setter, mw(risk.mw), *(mw(getattr(risk, key)) for key in used)]
            + ["yes" if risk.binding else ""] * every
            for risk in risks
        ],
        stressed={index for index, risk in enumerate(risks) if every and risk.binding},
        keys=2,
    )


def _shortage_prices(period: PeriodResult) -> dict[int, float]:
    """By block. None are known where nodes with prices of their own have shed load."""
    national = {index: block["price"] for index, block in enumerate(period.cvp["energy"])}
    cost = sum(
        shed * national.get(index, 0.0)
        for island in period.islands.values()
        for index, shed in enumerate(island.energy.shortage_blocks)
    )
    rounding = 1e-3 + 1e-6 * sum(national.values())  # MW are kept to a millionth
    return national if abs(cost - period.cost.shortage) <= rounding else {}


def _shortfalls(period: PeriodResult) -> Table:
    rows, prices = [], _shortage_prices(period)
    for name, island in period.islands.items():
        for index, shed in enumerate(island.energy.shortage_blocks):
            if shed:
                block = f", block {index + 1}" if len(island.energy.shortage_blocks) > 1 else ""
                rows.append([name, f"Energy shortage{block}", mw(shed), dollars(prices.get(index))])
        for each, held in island.reserves.items():
            for words, short, penalty in (
                ("deficit", held.deficit - held.ece_deficit, period.cvp["reserve_deficit"]),
                ("deficit, extended events", held.ece_deficit, period.cvp["ece_deficit"]),
            ):
                if short > 1e-6:
                    rows.append(
                        [name, f"{each.upper()} {words}", mw(short), dollars(penalty[each])]
                    )
    columns = [text("Island"), text("Shortfall"), figure("Short", "MW"), figure("Price", PER_MWH)]
    notes = [f"{NOTHING} Nodes have shortage prices of their own."]
    is_unpriced = any(row[-1] == NOTHING for row in rows)
    return Table("Shortage and deficits", columns, rows, notes * is_unpriced)


def _tranches(period: PeriodResult) -> Table:
    rows = [
        [
            risk_name(risk),
            risk.setter,
            str(number),
            mw(used),
            exact(tranche["mw"]),
            dollars(tranche["price"]),
        ]
        for risk in period.risks
        for number, (used, tranche) in enumerate(
            zip(
                risk.tranches, period.cvp["risk_violation"][risk.island][risk.reserve], strict=False
            ),
            1,
        )
        if used
    ]
    columns = [text("Risk"), text("Setter"), figure("Tranche"), figure("Used", "MW")]
    columns += [figure("Limit", "MW"), figure("Price", PER_MWH)]
    return Table("Risk violation tranches", columns, rows, keys=2)


def _cost(period: PeriodResult) -> Table:
    parts = {name: cost for name, cost in vars(period.cost).items() if cost and name != "total"}
    parts["total"] = period.cost.total
    columns = [figure(name.capitalize(), "$/h") for name in parts]
    return Table("Cost", columns, [[dollars(cost) for cost in parts.values()]], keys=0)
