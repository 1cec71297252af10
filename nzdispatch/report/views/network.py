"""Nodes, and the network limits that bind."""

from collections.abc import Callable, Iterator, Sequence

from nzdispatch.report.blocks import Table, advice, figure, text
from nzdispatch.report.figures import dollars, mw
from nzdispatch.report.views.prices import PER_MWH
from nzdispatch.report.views.shortfalls import SHORTFALL_NAMES
from nzdispatch.results.derived import binds_in_use, load_disconnected, load_shed
from nzdispatch.results.headline import ShortfallKind
from nzdispatch.results.period import NodeResult, PeriodResult

_EXTREMES = 5
_LOAD_LOST: dict[ShortfallKind, Callable[[NodeResult], float]] = {
    "shed": load_shed,
    "disconnected": load_disconnected,
}


def limits(period: PeriodResult) -> Table:
    rows = [
        [name, "branch", mw(b.flow)] for name, b in (period.branches or {}).items() if b.binding
    ]
    rows += [
        [name, "constraint", mw(constraint.mw)]
        for name, constraint in (period.constraints or {}).items()
        if binds_in_use(constraint)
    ]
    return Table("Binding constraints", [text("Name"), text("Kind"), figure("At", "MW")], rows)


def breaches(period: PeriodResult) -> Table:
    rows = [
        [breach.rule.replace("_", " "), breach.name, mw(breach.mw), dollars(breach.price)]
        for breach in period.breaches or ()
    ]
    columns = [text("Rule"), text("Name"), figure("Beyond", "MW"), figure("Price", PER_MWH)]
    return Table("Limits broken at a penalty", columns, rows, stressed=range(len(rows)))


def node_tables(period: PeriodResult, every: bool) -> Iterator[Table]:
    nodes = list((period.nodes or {}).items())
    if every or len(nodes) <= 2 * _EXTREMES:
        yield _nodes("Nodes", nodes)
        return
    active = [(name, node) for name, node in nodes if node.load or node.generation]
    active.sort(key=lambda item: -item[1].price)
    among = f"Of the {len(active)} with load or generation."
    note = advice(f"{among} --nodes and --offers show them all.", among)
    yield _nodes("Highest node prices", active[:_EXTREMES])
    yield _nodes("Lowest node prices", active[: -_EXTREMES - 1 : -1], [note])


def _nodes(title: str, nodes: Sequence[tuple[str, NodeResult]], notes: Sequence[str] = ()) -> Table:
    columns = [text("Node"), figure("Price", PER_MWH), figure("Load", "MW")]
    columns.append(figure("Generation", "MW"))
    for kind, lost in _LOAD_LOST.items():
        is_any = any(lost(node) for _, node in nodes)
        columns.append(figure(SHORTFALL_NAMES[kind], "MW", only_if=is_any))
    rows = [
        [name, dollars(node.price), mw(node.load), mw(node.generation)]
        + [mw(lost(node)) for lost in _LOAD_LOST.values()]
        for name, node in nodes
    ]
    return Table(title, columns, rows, notes)
