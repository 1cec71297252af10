"""The tables for one period."""

from collections.abc import Iterator, Sequence, Set
from itertools import count

from nzdispatch.report.blocks import Block, Paragraph, Table, figure, text
from nzdispatch.report.figures import NOTHING, counted, dollars, exact, listed, mw, title_for
from nzdispatch.report.views import link, network
from nzdispatch.report.views.prices import PER_MWH, price_table, product_name, products_of
from nzdispatch.report.views.shortfalls import LEADING_KINDS, UNCOVERED_MEANS, shortfall_name
from nzdispatch.report.views.storage import storage_by_period
from nzdispatch.results.cleared import PeriodFacts
from nzdispatch.results.derived import (
    ladders,
    load_shed,
    marginal_blocks,
    relief_of,
    risk_name,
    usable_blocks,
)
from nzdispatch.results.headline import headline_of
from nzdispatch.results.period import ClearedBlock, OfferResult, PeriodResult, RiskResult

COVERS = ("own_reserve", "shared_reserve", "violation", "deficit")
_POOLED = "Violation is pooled: the same MW relieve every risk of a group, and are paid for once."
_MOST_RELIEVED = 6
_MARGINAL = "<"


def period_blocks(
    period: PeriodResult, facts: PeriodFacts, *, nodes: bool, offers: bool
) -> Iterator[Block]:
    """`nodes` and `offers` show all those of a network, in place of the short default."""
    lists_offers = period.nodes is None or offers
    yield price_table(period)
    yield from _what_falls_short(period)
    if lists_offers:
        yield _offers(period, marginal_blocks(period, facts))
        yield _bids(period)
    yield _batteries(period)
    yield storage_by_period([period])
    yield from link.link_blocks(period, lists_offers)
    yield _risks(period, every=lists_offers)
    yield network.limits(period)
    yield _shortfalls(period)
    yield _tranches(period)
    yield network.breaches(period)
    yield from network.node_tables(period, nodes)
    yield _cost(period)


def _what_falls_short(period: PeriodResult) -> Iterator[Paragraph]:
    shortfalls = headline_of(period).shortfalls
    in_order = sorted(shortfalls, key=lambda shortfall: shortfall.order)
    named = [shortfall for shortfall in in_order if shortfall.kind in LEADING_KINDS]
    if words := [f"{shortfall_name(name)}: {mw(shortfalls[name])} MW." for name in named]:
        meaning = [UNCOVERED_MEANS] if named[0].kind == "uncovered" else []
        yield Paragraph(" ".join([*words, *meaning]), is_alert=True)


def _against_offered(cleared: float, blocks: Sequence[ClearedBlock]) -> list[str]:
    return [mw(cleared), mw(sum(block.mw for block in blocks))] if blocks else [NOTHING] * 2


def _offers(period: PeriodResult, marginal: Set[tuple[str, ClearedBlock]]) -> Table:
    offers = sorted(period.offers.items(), key=lambda item: item[1].island)
    products = [each for each in products_of(period) if any(o.blocks[each] for _, o in offers)]
    columns = [text("Offer"), text("Island")]
    for product in products:
        name = product_name(product)
        columns += [figure(f"{name} cleared", "MW"), figure(f"{name} offered", "MW")]
        if product == "energy":
            columns.append(figure("Last block", PER_MWH))
    rows = []
    for name, offer in offers:
        blocks = {block for owner, block in marginal if owner == name}
        cells = (cell for product in products for cell in _cleared(offer, product, blocks))
        rows.append([name, offer.island, *cells])
    is_marked = any(cell.endswith(_MARGINAL) for row in rows for cell in row[2:])
    note = "Last block: the dearest that cleared, or else the cheapest offered."
    if is_marked:
        note += f" {_MARGINAL} Marginal."
    return Table("Cleared against offered", columns, rows, [note] if "energy" in products else [])


def _cleared(offer: OfferResult, product: str, marginal: Set[ClearedBlock]) -> list[str]:
    if product != "energy":
        return _against_offered(getattr(offer, product), offer.blocks[product])
    if not (blocks := list(usable_blocks(offer))):
        return [*([mw(0.0)] * 2 if offer.blocks["energy"] else [NOTHING] * 2), f"{NOTHING} "]
    last = next((block for block in reversed(blocks) if block.cleared), blocks[0])
    price = dollars(last.price) + (_MARGINAL if last in marginal else " ")
    return [*_against_offered(offer.energy, blocks), price]


def _bids(period: PeriodResult) -> Table:
    bids = ((name, bid) for name, bid in period.bids.items() if bid.blocks)
    rows = [[name, bid.island, *_against_offered(bid.energy, bid.blocks)] for name, bid in bids]
    columns = [text("Bid"), text("Island"), figure("Cleared", "MW"), figure("Bid", "MW")]
    return Table("Bids", columns, rows)


def _batteries(period: PeriodResult) -> Table:
    batteries = (period.batteries or {}).items()
    rows = [[name, own.mode, mw(own.load), mw(own.generation)] for name, own in batteries]
    columns = [text("Battery"), text("Mode"), figure("Load", "MW"), figure("Generation", "MW")]
    return Table("Batteries", columns, rows)


def _risks(period: PeriodResult, every: bool) -> Table:
    risks = [risk for risk in period.risks if risk.binding or (every and risk.mw > 0)]
    used = [key for key in COVERS if key == "own_reserve" or any(covered_by(r, key) for r in risks)]
    columns = [text("Risk"), text("Setter"), figure("Size", "MW")]
    columns += [*(figure(title_for(key), "MW") for key in used), text("Binding", only_if=every)]

    def row(risk: RiskResult) -> list[str]:
        figures = [mw(risk.mw), *(mw(covered_by(risk, key)) for key in used)]
        return [risk_name(risk), risk.setter, *figures, "yes" if risk.binding else ""]

    title = "Risks and their cover" if every else "Binding risks and their cover"
    notes = [_POOLED] if any(risk.relief for risk in risks) else []
    binding = {index for index, risk in enumerate(risks) if every and risk.binding}
    return Table(title, columns, list(map(row, risks)), notes, stressed=binding, keys=2)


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


def _bus_penalty(period: PeriodResult) -> float:
    return next(own.price for own in period.breaches or () if own.rule == "bus_deficit")


def _shortfalls(period: PeriodResult) -> Table:
    rows, prices = [], _shortage_prices(period)
    for name, island in period.islands.items():
        lost = "Load shed or disconnected" if island.energy.shortage_at_dead_nodes else "Load shed"
        lost = lost if load_shed(island.energy) else "Load disconnected"
        for index, shed in enumerate(island.energy.shortage_blocks):
            if shed:
                block = f", block {index + 1}" if len(island.energy.shortage_blocks) > 1 else ""
                rows.append([name, f"{lost}{block}", mw(shed), dollars(prices.get(index))])
        if unsupplied := island.energy.unsupplied:
            price = dollars(_bus_penalty(period))
            rows.append([name, "Load shed, as bus deficits", mw(unsupplied), price])
        for reserve_class, held in island.reserves.items():
            for words, short, penalty in (
                ("deficit", held.deficit - held.ece_deficit, period.cvp["reserve_deficit"]),
                ("deficit, extended events", held.ece_deficit, period.cvp["ece_deficit"]),
            ):
                if short > 1e-6:
                    kind = f"{reserve_class.upper()} {words}"
                    rows.append([name, kind, mw(short), dollars(penalty[reserve_class])])
    columns = [text("Island"), text("Shortfall"), figure("Short", "MW"), figure("Price", PER_MWH)]
    notes = []
    if any(row[-1] == NOTHING for row in rows):
        notes.append(f"{NOTHING} Nodes have shortage prices of their own.")
    if any(island.energy.shortage_at_dead_nodes for island in period.islands.values()):
        notes.append("No price could supply load that is disconnected, so it is not scarcity.")
    return Table("Shortage and deficits", columns, rows, notes)


def _tranches(period: PeriodResult) -> Table:
    climbed = [ladder for ladder in ladders(period) if any(ladder.used)]
    rows = [
        [risk_name(ladder), ladder.name, str(number), mw(used), exact(limit), dollars(price)]
        for ladder in climbed
        for number, used, limit, price in zip(count(1), ladder.used, ladder.limits, ladder.prices)
        if used
    ]
    is_pooled = period.violation_groups is not None
    columns = [text("Risk"), text("Group" if is_pooled else "Setter"), figure("Tranche")]
    columns += [figure("Used", "MW"), figure("Limit", "MW"), figure("Price", PER_MWH)]
    notes = []
    for ladder in climbed if is_pooled else ():
        relieved = [risk.setter for risk in ladder.members if risk.relief]
        if relieved != [ladder.name]:
            names = listed(relieved, _MOST_RELIEVED)
            members = counted(len(ladder.members), "member")
            notes.append(f"{risk_name(ladder)} {ladder.name} ({members}) relieves {names}.")
    return Table("Risk violation tranches", columns, rows, notes, keys=2)


def _cost(period: PeriodResult) -> Table:
    parts = {name: cost for name, cost in vars(period.cost).items() if cost and name != "total"}
    parts["total"] = period.cost.total
    columns = [figure(name.capitalize(), "$/h") for name in parts]
    return Table("Cost", columns, [[dollars(cost) for cost in parts.values()]], keys=0)


def covered_by(risk: RiskResult, cover: str) -> float:
    """`cover` is one of COVERS."""
    return relief_of(risk) if cover == "violation" else float(getattr(risk, cover))
