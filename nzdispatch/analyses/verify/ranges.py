"""Clears the cases behind some gaps again, for the range within which each price is valid.

A study does not work these out, because a network has one for each node. Few prices need it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

from nzdispatch.analyses.verify.gaps import Gap
from nzdispatch.clearing.session import Done, Settings
from nzdispatch.clearing.tasks import Task, clear_task, in_turn, tasks_of
from nzdispatch.clearing.workers import Runner, in_order
from nzdispatch.loading.loader import Loader
from nzdispatch.market.transfer import priced_at
from nzdispatch.model.matrix import Push
from nzdispatch.scenario.changes.variants import BASE
from nzdispatch.scenario.checks import Check
from nzdispatch.scenario.scenario import contents_of, periods_needed
from nzdispatch.solve.clear import Clearing
from nzdispatch.solve.pricing.prices import node_push, price_spans

_Price = tuple[str, str]  # a node or an island, and the product
_Span = tuple[float, float]
_ROUNDING = 1e-3  # $/MWh, between a price as it is kept and the ends of its range


class _RangeTask(NamedTuple):
    file: Path
    turns: Task
    wanted: Mapping[str, Set[_Price]]  # by label


class Ranges:
    def __init__(self, gaps: Sequence[Gap], loader: Loader, solver: str, runner: Runner) -> None:
        wanted: dict[Path, dict[str, set[_Price]]] = defaultdict(lambda: defaultdict(set))
        for gap in gaps:
            for case in gap.cases:
                wanted[case.file][case.period.label].add((gap.own_name, gap.product))
        tasks = (task for file, own in wanted.items() for task in _tasks(file, dict(own), loader))
        with closing(in_order(partial(_clear, solver), tasks, runner)) as cleared:
            self._spans = {(file, label): spans for file, label, spans in cleared}

    def hold(self, gap: Gap) -> bool:
        """Whether the published price is valid too. A half-hour's range is its cases' mean."""
        low = high = seconds = 0.0
        for case in gap.cases:
            spans = self._spans.get((case.file, case.period.label))
            if spans is None:
                return False
            if span := spans.get((gap.own_name, gap.product)):
                low, high = low + span[0] * case.seconds, high + span[1] * case.seconds
                seconds += case.seconds
        return (
            seconds > 0
            and low / seconds - gap.allowed <= gap.published <= high / seconds + gap.allowed
        )


def _tasks(file: Path, wanted: Mapping[str, Set[_Price]], loader: Loader) -> Iterator[_RangeTask]:
    opened = loader.open(file)
    plan = opened.base_plan()._replace(picked=set(wanted))
    scenario = opened.source.scenario(plan, Check.NONE)
    periods = periods_needed(contents_of(scenario).periods, wanted.keys())
    for turns in tasks_of([in_turn({BASE: periods}, [period.label for period in periods])], 1):
        labels = (turn.period.label for turn in turns if turn.period.wanted)
        yield _RangeTask(file, turns, {label: wanted[label] for label in labels})


def _clear(solver: str, task: _RangeTask) -> Iterator[tuple[Path, str, dict[_Price, _Span]]]:
    settings = Settings(solver=solver, ranges=False, probe=partial(_spans, task.wanted))
    for _, is_wanted, outcome in clear_task(settings, task.turns):
        if is_wanted and isinstance(outcome, Done):
            yield task.file, outcome.facts.label, outcome.probed


def _spans(wanted: Mapping[str, Set[_Price]], clearing: Clearing) -> dict[_Price, _Span]:
    """For each that the case has. One that no MW can move, as at a dead node, has only itself."""
    own = dict(_prices_and_pushes(sorted(wanted[clearing.cleared.outline.period]), clearing))
    pushes = {key: push for key, (_, push) in own.items() if push}
    found = price_spans(clearing.loaded, clearing.optima, pushes)
    spans = {}
    for key, (price, _) in own.items():
        low, high = found.get(key, (price, price))
        spans[key] = (low, high) if low - _ROUNDING <= price <= high + _ROUNDING else (price, price)
    return spans


def _prices_and_pushes(
    wanted: Sequence[_Price], clearing: Clearing
) -> Iterator[tuple[_Price, tuple[float, Push]]]:
    market, prices = clearing.market, clearing.prices
    of_islands: Mapping[_Price, float] = {key: own.value for key, own in prices.islands.items()}
    pushes: Mapping[_Price, Push] = dict(prices.products.items())
    for key in wanted:
        if key[1] != "energy" and key in of_islands:
            yield key, (of_islands[key], pushes.get(key, {}))
        elif key[1] == "energy" and (node := market.nodes.row_of.get(key[0])) is not None:
            source = priced_at(market, node, prices.dead)
            push = node_push(clearing.loaded.model, source, prices.served)
            yield key, (float(clearing.settled.nodes[node]), push)
