"""Finds the least cost: by our own search while that is working, and else by the solver's MIP."""

import math
import time
from collections.abc import Sequence
from functools import partial

from nzdispatch.errors import SolveError
from nzdispatch.model.build import LINK_CHOICE
from nzdispatch.model.program import Choice
from nzdispatch.solve.backends.lp import Stop, circulation_effort, time_limit, timed_out
from nzdispatch.solve.search.branch_and_bound import Optimum, Search
from nzdispatch.solve.search.choices import SearchNode, is_line
from nzdispatch.solve.search.choosing import Choosing, most_mw
from nzdispatch.solve.search.loaded import LoadedModel
from nzdispatch.solve.search.patience import Patience
from nzdispatch.solve.ties import preference
from nzdispatch.steps import LOG, step

# The setbacks that take about as long as the solver's MIP would.
_SETBACKS_IF_SMALL = 12
_SETBACKS_IF_LARGE = 400

# The work that may go on removing circulating flows, for each unit of `circulation_effort`. It is
# counted, not timed, so that a busy machine gives the same result.
_LINE_SPLITS = 40
_LINE_SPLITS_WITH_PROOFS = 20  # proved directions leave fewer to make
_FIRST_DIVE_SPLITS = 11  # of those: a search that needs more for its first solution seldom ends
_UNPROVED_IN_TRAP = 1  # lines; stopping early outside a trapped surplus would lose exact results
_MIP_COLUMN_NODES = 2_000_000
# A MIP's first node can take as long as this many others, and no count limits it.
_FEWEST_MIP_NODES = 3000


class CirculationError(SolveError):
    """The search to remove circulating flows gave up."""

    def __init__(self, *, hit_time_limit: bool) -> None:
        super().__init__("circulating flows could not be removed within its limits")
        self.hit_time_limit = hit_time_limit


def least_cost(loaded: LoadedModel, likely_flow: float | None = None) -> list[Optimum]:
    """Each way of making the choices that gives the least cost. Empty if none is feasible.

    `likely_flow` is the HVDC flow north of a like market. It changes only the speed.

    The first search splits no broken choice, and nearly always needs to split none. The others
    start afresh, so that how far they get does not depend on the period that was solved before.
    """
    first = Search(loaded, likely_flow=likely_flow)
    if not (found := first.run()).unsettled:
        return found.optima
    patience = _patience(loaded, _SETBACKS_IF_LARGE if loaded.is_large else _SETBACKS_IF_SMALL)
    if not (found := first.again(patience).run()).unsettled:
        return found.optima
    try:
        return _by_mip(loaded, found.unsettled)
    except SolveError as error:
        LOG.info("  the solver's MIP gave no answer: %s", error)
        on_lines = error if isinstance(error, CirculationError) else None
    if patience.setbacks < 0:  # nothing else stopped it, so it may yet succeed
        patience = _patience(loaded, math.inf, has_lines=on_lines is not None)
        if not (found := first.again(patience).run()).unsettled:
            return found.optima
    if patience.has_lines:
        mip_timed_out = on_lines is not None and on_lines.hit_time_limit
        raise CirculationError(hit_time_limit=patience.hit_deadline or mip_timed_out)
    raise SolveError(timed_out("the search among discrete choices", time_limit()))


def _patience(loaded: LoadedModel, setbacks: float, has_lines: bool = False) -> Patience:
    effort, has_proofs = circulation_effort(), loaded.proves_directions
    return Patience(
        setbacks=setbacks,
        line_work=effort * (_LINE_SPLITS_WITH_PROOFS if has_proofs else _LINE_SPLITS),
        first_dive_work=effort * (_FIRST_DIVE_SPLITS if has_proofs else _LINE_SPLITS),
        unproved_in_trap=effort * _UNPROVED_IN_TRAP,
        deadline=time.monotonic() + time_limit(),
        has_lines=has_lines,
    )


def _by_mip(loaded: LoadedModel, unsettled: Sequence[Choice]) -> list[Optimum]:
    deadline = time.monotonic() + time_limit()
    choices = {choice.name: choice for choice in loaded.model.choices}
    optima: list[Optimum] = []
    while unsettled:  # each round adds the branches that the last one left unphysical
        choices |= {choice.name: choice for choice in unsettled}
        ordered = [choices[name] for name in sorted(choices)]
        with step("  MIP of %d choices", len(ordered)):
            made = _chosen(loaded, ordered, deadline)
        if made is None:
            return []
        optima, unsettled = Search(loaded, made=made).run()
    return optima


def _chosen(loaded: LoadedModel, choices: Sequence[Choice], deadline: float) -> SearchNode | None:
    """The link is left out of what is returned: the search finds each of its ranges that ties."""
    model, nodes = loaded.model, None
    if any(is_line(choice, model.market) for choice in choices):
        nodes = int(_MIP_COLUMN_NODES * circulation_effort() / loaded.matrix.columns)
        if nodes < _FEWEST_MIP_NODES:
            raise CirculationError(hit_time_limit=False)
    choosing = Choosing(loaded, choices, most_mw(model.market), deadline, nodes)
    if (node := choosing.best(partial(preference, model, choices))) is Stop.CUT_OFF:
        if nodes is None:
            raise SolveError("it timed out")
        raise CirculationError(hit_time_limit=time.monotonic() >= deadline)
    if isinstance(node, Stop):
        return None
    return {name: span for name, span in node.items() if name != LINK_CHOICE}
