"""One period's tables in the report of `run`, from its prices to its cost."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence, Set
from itertools import count

from nzdispatch.market.terms import RESERVE_CLASSES, IslandName, ReserveClass, other_island
from nzdispatch.report.blocks import Block, Footnote, Paragraph, Table, advice, figure, text
from nzdispatch.report.figures import NOTHING, counted, dollars, exact, listed, mw, title_for
from nzdispatch.report.views.prices import (
    LEADING_KINDS,
    PER_MWH,
    SHORTFALL_NAMES,
    UNCOVERED_MEANS,
    mw_short,
    price_table,
    product_name,
    products_of,
    shortfall_name,
)
from nzdispatch.report.views.storage import storage_by_period
from nzdispatch.results.cleared import PeriodFacts
from nzdispatch.results.derived import (
    binds_in_use,
    ladders,
    load_disconnected,
    load_shed,
    marginal_blocks,
    relief_of,
    risk_name,
    usable_blocks,
)
from nzdispatch.results.headline import ShortfallKind, headline_of
from nzdispatch.results.period import (
    ClearedBlock,
    HvdcResult,
    IslandResult,
    NodeResult,
    OfferResult,
    PeriodResult,
    RiskResult,
    SharingResult,
)

# What can cover a risk, and how its MW are shown.
COVERS = {"own_reserve": mw, "shared_reserve": mw, "violation": mw_short, "deficit": mw_short}
_POOLED = Footnote(
    "Violation is pooled: the same MW relieve every risk of a group, and are paid for once."
)
_MOST_RELIEVED = 6
_MARGINAL = "<"

_MOST_EXTREME_NODES = 5
_LOAD_LOST: dict[ShortfallKind, Callable[[NodeResult], float]] = {
    "shed": load_shed,
    "disconnected": load_disconnected,
}


def period_blocks(
    period: PeriodResult, facts: PeriodFacts, *, all_nodes: bool, all_offers: bool
) -> Iterator[Block]:
    """A network lists all its nodes or offers only if they are asked for."""
    lists_offers = period.nodes is None or all_offers
    yield price_table(period)
    yield from _what_falls_short(period)
    if lists_offers:
        yield _offers(period, marginal_blocks(period, facts))
        yield _bids(period)
    yield _batteries(period)
    yield storage_by_period([period])
    yield from _link_tables(period, lists_offers)
    yield _risks(period, lists_all=lists_offers)
    yield _binding_limits(period)
    yield _shortfalls(period)
    yield _tranches(period)
    yield _breaches(period)
    yield from _node_tables(period, all_nodes)
    yield _cost(period)


def _what_falls_short(period: PeriodResult) -> Iterator[Paragraph]:
    shortfalls = headline_of(period).shortfalls
    in_order = sorted(shortfalls, key=lambda shortfall: shortfall.order)
    leading = [shortfall for shortfall in in_order if shortfall.kind in LEADING_KINDS]
    if sentences := [
        f"{shortfall_name(shortfall)}: {mw(shortfalls[shortfall])} MW." for shortfall in leading
    ]:
        meaning = [UNCOVERED_MEANS] if leading[0].kind == "uncovered" else []
        yield Paragraph(" ".join([*sentences, *meaning]), is_alert=True)


def _against_offered(cleared: float, blocks: Sequence[ClearedBlock]) -> list[str]:
    return [mw(cleared), mw(sum(block.mw for block in blocks))] if blocks else [NOTHING] * 2


def _offers(period: PeriodResult, marginal: Set[tuple[str, ClearedBlock]]) -> Table:
    offers = sorted(period.offers.items(), key=lambda item: item[1].island)
    products = [
        product
        for product in products_of(period)
        if any(offer.blocks[product] for _, offer in offers)
    ]
    columns = [text("Offer"), text("Island")]
    for product in products:
        name = product_name(product)
        columns += [figure(f"{name} cleared", "MW"), figure(f"{name} offered", "MW")]
        if product == "energy":
            columns.append(figure("Last block", PER_MWH))
    rows = []
    for name, offer in offers:
        blocks = {block for owner, block in marginal if owner == name}
        cells = (cell for product in products for cell in _product_cells(offer, product, blocks))
        rows.append([name, offer.island, *cells])
    is_marked = any(cell.endswith(_MARGINAL) for row in rows for cell in row[2:])
    note = "Last block: the dearest that cleared, or else the cheapest offered."
    if is_marked:
        note += f" {_MARGINAL} Marginal."
    return Table("Cleared against offered", columns, rows, [note] if "energy" in products else [])


def _product_cells(offer: OfferResult, product: str, marginal: Set[ClearedBlock]) -> list[str]:
    """Cleared and offered MW; and for energy, the last block's price."""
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
    rows = [
        [name, battery.mode, mw(battery.load), mw(battery.generation)]
        for name, battery in batteries
    ]
    columns = [text("Battery"), text("Mode"), figure("Load", "MW"), figure("Generation", "MW")]
    return Table("Batteries", columns, rows)


def _link_tables(period: PeriodResult, with_tranches: bool) -> Iterator[Table]:
    """The HVDC flow, and the summary of reserve sharing."""
    if (hvdc := period.hvdc) is None:
        return
    direction = f"{'north' if hvdc.sender == 'SI' else 'south'}, {_direction(hvdc.sender)}"
    flows = hvdc.sent, hvdc.received, round(hvdc.sent - hvdc.received, 6)
    columns = [text("Direction"), *(figure(name, "MW") for name in ("Sent", "Received", "Losses"))]
    yield Table("HVDC flow", columns, [[direction if hvdc.sent else "idle", *map(mw, flows)]])
    yield _sharing(hvdc)
    if with_tranches and hvdc.sharing:
        yield _reserve_by_price(period)


def _direction(sender: IslandName) -> str:
    return f"{sender} to {other_island(sender)}"


def _sharing(hvdc: HvdcResult) -> Table:
    rows, zones = [], []
    for reserve_class, sharing in hvdc.sharing.items():
        name = reserve_class.upper()
        zones.append(f"{name} is in the {sharing.zone} zone.")
        for direction, shared, limit in (
            ("forward", sharing.forward, sharing.forward_limit),
            ("reverse", sharing.reverse, sharing.reverse_limit),
        ):
            figures = mw(limit), shared.limited_by, mw(shared.sent), mw(shared.received)
            rows.append([name, direction, *figures, shared.binding or NOTHING])
    columns = [
        text("Class"),
        text("Direction"),
        figure("Procured limit", "MW"),
        text("Limit set by"),
        figure("Sent", "MW"),
        figure("Received", "MW"),
        text("Binding"),
    ]
    notes = [f"Forward is {_direction(hvdc.sender)}. {' '.join(zones)}"]
    if any(map(_passes_a_limit, hvdc.sharing.values())):
        note = "MW sent can pass a procured limit by shared NFR, and in reverse by losses."
        notes.append(Footnote(note))
    return Table("Reserve sharing", columns, rows, notes, key_columns=2)


def _passes_a_limit(sharing: SharingResult) -> bool:
    forward_excess = sharing.forward.sent - sharing.forward_limit
    reverse_excess = sharing.reverse.sent - sharing.reverse_limit
    return max(forward_excess, reverse_excess) > 0.05


def _reserve_by_price(period: PeriodResult) -> Table:
    # By reserve class and price, and then by island: the MW cleared, and the MW offered.
    tranches: dict[tuple[ReserveClass, float], dict[str, list[float]]] = defaultdict(dict)
    for offer in period.offers.values():
        for reserve_class in RESERVE_CLASSES:
            for block in offer.blocks[reserve_class]:
                sums = tranches[reserve_class, block.price].setdefault(offer.island, [0.0, 0.0])
                sums[0] += block.cleared
                sums[1] += block.mw
    columns = [text("Class"), figure("Price", PER_MWH)]
    for island in period.islands:
        columns += [figure(f"{island} cleared", "MW"), figure(f"{island} offered", "MW")]
    rows = []
    for (reserve_class, price), by_island in sorted(tranches.items()):
        row = [reserve_class.upper(), dollars(price)]
        for island in period.islands:
            row += map(mw, by_island.get(island, (None, None)))
        rows.append(row)
    return Table("Reserve cleared by price tranche", columns, rows, key_columns=2)


def _risks(period: PeriodResult, lists_all: bool) -> Table:
    """The binding risks; and with `lists_all`, every other risk above zero."""
    risks = [risk for risk in period.risks if risk.binding or (lists_all and risk.mw > 0)]
    covers = [
        cover
        for cover in COVERS
        if cover == "own_reserve" or any(covered_by(risk, cover) for risk in risks)
    ]
    columns = [text("Risk"), text("Setter"), figure("Size", "MW")]
    columns += [figure(title_for(cover), "MW") for cover in covers]
    columns.append(text("Binding", only_if=lists_all))

    def row(risk: RiskResult) -> list[str]:
        cells = (COVERS[cover](covered_by(risk, cover)) for cover in covers)
        return [risk_name(risk), risk.setter, mw(risk.mw), *cells, "yes" if risk.binding else ""]

    title = "Risks and their cover" if lists_all else "Binding risks and their cover"
    notes = [_POOLED] if any(risk.relief for risk in risks) else []
    binding = {index for index, risk in enumerate(risks) if lists_all and risk.binding}
    return Table(title, columns, list(map(row, risks)), notes, highlighted=binding, key_columns=2)


def covered_by(risk: RiskResult, cover: str) -> float:
    """The MW of a risk that one of `COVERS` meets."""
    return relief_of(risk) if cover == "violation" else float(getattr(risk, cover))


def _binding_limits(period: PeriodResult) -> Table:
    rows = [
        [name, "branch", mw(branch.flow)]
        for name, branch in (period.branches or {}).items()
        if branch.binding
    ]
    rows += [
        [name, "constraint", mw(constraint.mw)]
        for name, constraint in (period.constraints or {}).items()
        if binds_in_use(constraint)
    ]
    return Table("Binding constraints", [text("Name"), text("Kind"), figure("At", "MW")], rows)


def _shortage_prices(period: PeriodResult) -> dict[int, float]:
    """The national price of each shortage block; or none, if a node shed load at another price."""
    national = {index: block["price"] for index, block in enumerate(period.cvp["energy"])}
    cost = sum(
        shed * national.get(index, 0.0)
        for island in period.islands.values()
        for index, shed in enumerate(island.energy.shortage_blocks)
    )
    rounding = 1e-3 + 1e-6 * sum(national.values())  # MW are kept to a millionth
    return national if abs(cost - period.cost.shortage) <= rounding else {}


def _bus_penalty(period: PeriodResult) -> float:
    return next(breach.price for breach in period.breaches or () if breach.rule == "bus_deficit")


def _lost_load_label(island: IslandResult) -> str:
    if not load_shed(island.energy):
        return "Load disconnected"
    return "Load shed or disconnected" if island.energy.shortage_at_dead_nodes else "Load shed"


def _shortfalls(period: PeriodResult) -> Table:
    prices = _shortage_prices(period)
    rows = []
    for name, island in period.islands.items():
        label = _lost_load_label(island)
        for index, shed in enumerate(island.energy.shortage_blocks):
            if shed:
                block = f", block {index + 1}" if len(island.energy.shortage_blocks) > 1 else ""
                rows.append([name, f"{label}{block}", mw_short(shed), dollars(prices.get(index))])
        if unsupplied := island.energy.unsupplied:
            price = dollars(_bus_penalty(period))
            rows.append([name, "Load shed, as bus deficits", mw_short(unsupplied), price])
        for reserve_class, held in island.reserves.items():
            for subject, short, penalty in (
                ("deficit", held.deficit - held.ece_deficit, period.cvp["reserve_deficit"]),
                ("deficit, extended events", held.ece_deficit, period.cvp["ece_deficit"]),
            ):
                if short > 1e-6:
                    kind = f"{reserve_class.upper()} {subject}"
                    rows.append([name, kind, mw_short(short), dollars(penalty[reserve_class])])
    columns = [text("Island"), text("Shortfall"), figure("Short", "MW"), figure("Price", PER_MWH)]
    notes = []
    if any(row[-1] == NOTHING for row in rows):
        notes.append(f"{NOTHING} Nodes have shortage prices of their own.")
    if any(island.energy.shortage_at_dead_nodes for island in period.islands.values()):
        notes.append("No price could supply load that is disconnected, so it is not scarcity.")
    return Table("Shortage and deficits", columns, rows, notes)


def _tranches(period: PeriodResult) -> Table:
    used_ladders = [ladder for ladder in ladders(period) if any(ladder.used)]
    rows = [
        [risk_name(ladder), ladder.name, str(number), mw_short(used), exact(limit), dollars(price)]
        for ladder in used_ladders
        for number, used, limit, price in zip(count(1), ladder.used, ladder.limits, ladder.prices)
        if used
    ]
    is_pooled = period.violation_groups is not None
    columns = [text("Risk"), text("Group" if is_pooled else "Setter"), figure("Tranche")]
    columns += [figure("Used", "MW"), figure("Limit", "MW"), figure("Price", PER_MWH)]
    notes = []
    for ladder in used_ladders if is_pooled else ():
        relieved = [risk.setter for risk in ladder.members if risk.relief]
        if relieved != [ladder.name]:
            names = listed(relieved, _MOST_RELIEVED)
            members = counted(len(ladder.members), "member")
            notes.append(f"{risk_name(ladder)} {ladder.name} ({members}) relieves {names}.")
    return Table("Risk violation tranches", columns, rows, notes, key_columns=2)


def _breaches(period: PeriodResult) -> Table:
    rows = [
        [breach.rule.replace("_", " "), breach.name, mw_short(breach.mw), dollars(breach.price)]
        for breach in period.breaches or ()
    ]
    columns = [text("Rule"), text("Name"), figure("Beyond", "MW"), figure("Price", PER_MWH)]
    return Table("Limits broken at a penalty", columns, rows, highlighted=range(len(rows)))


def _node_tables(period: PeriodResult, lists_all: bool) -> Iterator[Table]:
    nodes = list((period.nodes or {}).items())
    if lists_all or len(nodes) <= 2 * _MOST_EXTREME_NODES:
        yield _nodes("Nodes", nodes)
        return
    active = [(name, node) for name, node in nodes if node.load or node.generation]
    active.sort(key=lambda item: -item[1].price)
    among = f"Of the {len(active)} with load or generation."
    note = advice(f"{among} --nodes and --offers show them all.", among)
    yield _nodes("Highest node prices", active[:_MOST_EXTREME_NODES])
    yield _nodes("Lowest node prices", active[: -_MOST_EXTREME_NODES - 1 : -1], [note])


def _nodes(title: str, nodes: Sequence[tuple[str, NodeResult]], notes: Sequence[str] = ()) -> Table:
    columns = [text("Node"), figure("Price", PER_MWH), figure("Load", "MW")]
    columns.append(figure("Generation", "MW"))
    for kind, lost in _LOAD_LOST.items():
        is_any = any(lost(node) for _, node in nodes)
        columns.append(figure(SHORTFALL_NAMES[kind], "MW", only_if=is_any))
    rows = [
        [name, dollars(node.price), mw(node.load), mw(node.generation)]
        + [mw_short(lost(node)) for lost in _LOAD_LOST.values()]
        for name, node in nodes
    ]
    return Table(title, columns, rows, notes)


def _cost(period: PeriodResult) -> Table:
    parts = {name: cost for name, cost in vars(period.cost).items() if cost and name != "total"}
    parts["total"] = period.cost.total
    columns = [figure(name.capitalize(), "$/h") for name in parts]
    return Table("Cost", columns, [[dollars(cost) for cost in parts.values()]], key_columns=0)
