"""The report of `study --trader`: what that trader earned, in all and from each of its offers."""

from collections.abc import Iterator

from nzdispatch.analyses.study.outcome import StudyOutcome
from nzdispatch.analyses.study.tables import OF_A_SELLER, OF_A_TRADER, figures_of
from nzdispatch.ledger.accounts import Account
from nzdispatch.ledger.ledger import ByParty
from nzdispatch.report.blocks import Table
from nzdispatch.report.figures import counted, dollars, largest, mw
from nzdispatch.report.views.study_figures import (
    Measure,
    TableMaker,
    range_of_changes,
    swing,
    whole_dollars,
    whole_number,
)

_MOST_ROWS = 12
_FIGURES = {
    "mwh": ("Generation (MWh)", mw),
    "generation_weighted_price": ("Its mean price ($/MWh)", dollars),
    "energy_revenue": ("Energy revenue ($)", whole_number),
    "fir_revenue": ("FIR revenue ($)", whole_number),
    "sir_revenue": ("SIR revenue ($)", whole_number),
    "bid_cost": ("Bids and charging ($)", whole_number),
    "net": ("Net revenue ($)", whole_number),
    "cost_at_base_offers": ("At base offers ($)", whole_number),
    "margin": ("Margin ($)", whole_number),
}
_KINDS: tuple[ByParty, ...] = ("offer", "storage", "bid")


def trader_headline(study: StudyOutcome) -> Iterator[str]:
    for trader in study.traders:
        base, *others = _accounts(study, trader)
        if not others:
            yield f"{trader} nets {whole_dollars(base.net)}."
            continue
        net = range_of_changes([side.net - base.net for side in others])
        margin = range_of_changes([side.margin - base.margin for side in others])
        yield f"{trader} nets {net}."
        if margin != net:  # a trader that makes less also burns less
            yield f"After its costs, at the base's offer prices, it makes {margin}."


def trader_tables(study: StudyOutcome, table_of: TableMaker) -> Iterator[Table]:
    for trader in study.traders:
        fields = [*OF_A_TRADER, *OF_A_SELLER]
        sides = [figures_of(account, fields) for account in _accounts(study, trader)]
        measures = [
            Measure(title, [side[key] for side in sides], formatter)
            for key, (title, formatter) in _FIGURES.items()
            if key == "net" or any(side[key] for side in sides)
        ]
        yield table_of(trader, "Figure", measures)
        yield table_of(f"{trader}'s net revenue ($)", "From", list(_net_by_name(study, trader)))


def _accounts(study: StudyOutcome, trader: str) -> list[Account]:
    """On each side. One that lacks the trader has an empty account."""
    ledgers = study.ledgers.values()
    return [ledger.group_by("trader").get((trader,), Account()) for ledger in ledgers]


def _net_by_name(study: StudyOutcome, trader: str) -> Iterator[Measure]:
    """Of its offers, batteries and bids: those that move most, or else earn most, then the rest."""
    measures = []
    for kind in _KINDS:
        sides = [ledger.group_by(kind, "trader") for ledger in study.ledgers.values()]
        for name in sorted({name for side in sides for name, owner in side if owner == trader}):
            nets = [side.get((name, trader), Account()).net for side in sides]
            measures.append((name if kind == "offer" else f"{name} ({kind})", nets))
    shown = largest(measures, _MOST_ROWS, lambda row: (round(swing(row[1])), abs(row[1][0])))
    yield from (Measure(name, nets) for name, nets in shown)
    if others := [nets for name, nets in measures if (name, nets) not in shown]:
        yield Measure(counted(len(others), "other"), list(map(sum, zip(*others, strict=True))))
