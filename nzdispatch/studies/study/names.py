"""Checks the names that a study is asked about, before any period is cleared."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import get_args

from nzdispatch.errors import Problem, noting_faults, raise_any
from nzdispatch.inputs.fields import in_any_case, suggest
from nzdispatch.inputs.wanted import Pattern
from nzdispatch.loading.loader import Input
from nzdispatch.loading.variants import Variant
from nzdispatch.market.market import Market
from nzdispatch.market.terms import ISLANDS, LINK_SETTER, RESERVE_CLASSES, RiskClass
from nzdispatch.results.derived import risk_limit
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import wanted_periods
from nzdispatch.studies.ledger.ledger import Spread
from nzdispatch.studies.ledger.metered import NO_TRADER
from nzdispatch.studies.study.inputs import StudyInputs
from nzdispatch.studies.study.question import Question


class NameCheck:
    """It looks only until it has found them all, which is nearly always in the first file."""

    def __init__(self, inputs: StudyInputs, variants: Sequence[Variant]) -> None:
        self._inputs, self._variants = inputs, variants
        self._faults: list[Problem] = []  # that may have kept a name from being seen

    def spreads(self, question: Question) -> tuple[Spread, ...]:
        """With each node spelt as the files spell it."""
        spreads = question.parsed_spreads()
        nodes = [node for spread in spreads for node in spread]
        known = self._until(lambda names: all(in_any_case(n, names) for n in nodes), of_nodes=True)
        spelt = {node: in_any_case(node, known) or "" for node in nodes}
        if not known:  # no file can be read, which is said later
            return tuple(spreads)
        words = (f"no node is named '{n}'. {suggest(n, known)}" for n in nodes if not spelt[n])
        self._refuse(list(map(question.spread_place.problem, words)))
        return tuple(dict.fromkeys(Spread(*map(spelt.__getitem__, own)) for own in spreads))

    def require_wanted(self, question: Question, dates: Iterable[str]) -> None:
        others = dict.fromkeys([] if question.only_nodes else [*dates, NO_TRADER, LINK_SETTER])

        def missing(names: dict[str, None]) -> list[Pattern]:
            every = names | others
            return [own for own in question.only.missing(every) if not _is_a_risk(own, every)]

        known = self._until(lambda names: not missing(names), of_nodes=question.only_nodes)
        noun = "node" if question.only_nodes else "name"
        self._refuse([pattern.not_in(known, noun) for pattern in missing(known)] if known else [])

    def _refuse(self, problems: list[Problem]) -> None:
        raise_any([*self._faults[:1], *problems] if problems else [])

    def _until(
        self, is_enough: Callable[[dict[str, None]], bool], of_nodes: bool
    ) -> dict[str, None]:
        known: dict[str, None] = {}
        if is_enough(known):
            return known
        files = self._inputs.readable(self._faults)
        for names in (own for opened in files for own in self._in_file(opened, of_nodes)):
            if new := [name for name in names if name not in known]:
                known |= dict.fromkeys(new)
                if is_enough(known):
                    break
        return known

    def _in_file(self, opened: Input, of_nodes: bool) -> Iterator[Iterable[str]]:
        """A case lists its own names. Only a change can add to those, so few markets are built."""
        with noting_faults(self._faults):
            yield opened.source.case_names(of_nodes)
            if not (base := opened.base_plan()).picked:
                return
            for plan in [base, *(opened.under(own).changed_plan(base) for own in self._variants)]:
                periods = wanted_periods(opened.source.scenario(plan, Check.NONE))
                if opened.source.is_case:
                    periods = list({tuple(map(id, own.edits())): own for own in periods}.values())
                for period in periods:
                    with noting_faults(self._faults):
                        yield _in_market(period.build().market, of_nodes)


def _in_market(market: Market, of_nodes: bool) -> list[str]:
    if of_nodes:
        return market.nodes.names
    traders = [*market.offers.trader, *(bid.trader for bid in market.bids.values())]
    limits = [*market.branches.names, *(constraint.name for constraint in market.constraints)]
    limits += [risk_limit(risk.name).name for risk in market.risks]
    return [
        *market.nodes.names,
        *market.offers.names,
        *market.bids,
        *filter(None, traders),
        *limits,
    ]


def _is_a_risk(pattern: Pattern, names: dict[str, None]) -> bool:
    """As in NI.fir.acce.HLY5. A case lists only the setter, which may be a risk in any period."""
    parts = [pattern._replace(text=text) for text in pattern.text.split(".", 3)]
    known = ISLANDS, RESERVE_CLASSES, get_args(RiskClass), names
    return len(parts) == len(known) and all(map(Pattern.is_in, parts, known))
