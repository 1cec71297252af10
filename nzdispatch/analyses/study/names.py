"""Checks the names that a study is asked about, before any period is cleared."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product

from nzdispatch.analyses.study.inputs import StudyInputs
from nzdispatch.analyses.study.question import Question
from nzdispatch.errors import Problem, noting_faults, raise_any
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.ledger.ledger import Spread
from nzdispatch.ledger.metered import NO_TRADER
from nzdispatch.loading.loader import Input
from nzdispatch.market.market import Market
from nzdispatch.market.terms import ISLANDS, LINK_SETTER, RESERVE_CLASSES, RISK_CLASSES
from nzdispatch.results.derived import risk_limit
from nzdispatch.scenario.changes.variants import Variant
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import wanted_periods
from nzdispatch.scenario.source import Source

# What names a row of each table.
_KINDS = {"days": "date", "half-hours": "date", "nodes": "node", "prices": "node"}
_KINDS |= {"traders": "trader", "offers": "offer", "bids": "bid", "limits": "limit"}
_KINDS |= {"storage": "battery"}
_SET_BY_PLANT = [own for own in RISK_CLASSES if not own.startswith("dc")]


class NameCheck:
    """It looks only until it has found them all, which is nearly always in the first file."""

    def __init__(self, inputs: StudyInputs, variants: Sequence[Variant]) -> None:
        self._inputs, self._variants = inputs, variants
        self._faults: list[Problem] = []  # that may have kept a name from being seen

    def spreads(self, question: Question) -> tuple[Spread, ...]:
        """With each node spelt as the files spell it."""
        spreads = question.parsed_spreads()
        nodes = [node for spread in spreads for node in spread]
        known = self._until(lambda names: all(in_any_case(n, names) for n in nodes), ["node"])
        spelt = {node: in_any_case(node, known) or "" for node in nodes}
        words = (f"no node is named '{n}'. {suggest(n, known)}" for n in nodes if not spelt[n])
        self._refuse(list(map(question.spread_place.problem, words)))
        return tuple(dict.fromkeys(Spread(*map(spelt.__getitem__, own)) for own in spreads))

    def require_wanted(self, question: Question, dates: Iterable[str]) -> None:
        kinds = list(dict.fromkeys(_KINDS[table] for table in question.tables or _KINDS))
        days = dict.fromkeys(dates if "date" in kinds else ())
        known = days | self._until(lambda names: not question.only.missing(names | days), kinds)
        noun, missing = "name" if kinds[1:] else kinds[0], question.only.missing(known)
        self._refuse([pattern.not_in(known, noun) for pattern in missing])

    def _refuse(self, problems: list[Problem]) -> None:
        raise_any([*self._faults[:1], *problems] if problems else [])

    def _until(
        self, is_enough: Callable[[dict[str, None]], bool], kinds: Sequence[str]
    ) -> dict[str, None]:
        known: dict[str, None] = {}
        if is_enough(known):
            return known
        files = self._inputs.readable(self._faults)
        for names in (own for opened in files for own in self._in_file(opened, kinds)):
            if new := [name for name in names if name not in known]:
                known |= dict.fromkeys(new)
                if is_enough(known):
                    break
        return known

    def _in_file(self, opened: Input, kinds: Sequence[str]) -> Iterator[Iterable[str]]:
        """A case lists its own names. Only a change can add to those, so few markets are built."""
        with noting_faults(self._faults):
            yield from (_in_case(opened.source, kind) for kind in kinds)
            if not (base := opened.base_plan()).picked:
                return
            for plan in [base, *(opened.under(own).changed_plan(base) for own in self._variants)]:
                periods = wanted_periods(opened.source.scenario(plan, Check.NONE))
                if opened.source.is_case:
                    periods = list({tuple(map(id, own.edits())): own for own in periods}.values())
                for period in periods:
                    with noting_faults(self._faults):
                        market = period.build().market
                        yield from (_in_market(market, kind) for kind in kinds)


def _in_case(source: Source, kind: str) -> list[str]:
    """Any of its offers and groups may set a risk in some period."""
    setters = source.case_names("setter") if kind == "limit" else ()
    risks = product(ISLANDS, RESERVE_CLASSES, _SET_BY_PLANT, setters)
    return [*source.case_names(kind), *(risk_limit(key).name for key in risks)]


def _in_market(market: Market, kind: str) -> Iterable[str]:
    if kind == "trader":
        traders = [*market.offers.trader, *(bid.trader for bid in market.bids.values())]
        traders += [battery.trader for battery in market.storage]
        return [trader or NO_TRADER for trader in traders]
    if kind == "limit":
        names = [*market.branches.names, *(own.name for own in market.constraints)]
        names += [LINK_SETTER] if market.link else []
        return [*names, *(risk_limit(risk.name).name for risk in market.risks)]
    by_kind = {"node": market.nodes.names, "offer": market.offers.names, "bid": list(market.bids)}
    by_kind["battery"] = [battery.name for battery in market.storage]
    return by_kind.get(kind, ())
