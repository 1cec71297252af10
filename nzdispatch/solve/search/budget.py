"""How long our own branch and bound may go on."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.solve.search.choices import Span


@dataclass(kw_only=True)
class BranchingBudget:
    """Says when a search should stop splitting the choices that its relaxed solutions violate.

    A search that makes progress splits each such choice once, and each split raises its bound. A
    split is stalled if it comes back to a choice, or follows one that raised nothing. Stalled
    splits show that the tree is doubling instead of closing.
    """

    stalled_splits: float = math.inf  # how many more are allowed
    line_work: float = math.inf  # the most work, in ordinary splits, once it `has_lines`
    first_dive_work: float = math.inf  # the part of that which may go on a first incumbent
    unproved_in_trap: float = math.inf  # the lines that probing may leave in a trapped surplus
    deadline: float = math.inf  # on the monotonic clock
    has_lines: bool = False  # an AC line has been among the violated choices
    has_incumbent: bool = False
    hit_deadline: bool = False  # the clock stopped the search, where nothing else would have
    _work_done: float = 0.0
    _already_split: set[ChoiceLabel] = field(default_factory=set)

    def spend_on_split(
        self, to_split: Sequence[Span], violated_count: int, *, work: float, bound_rose: bool
    ) -> bool:
        """Charges for splitting these spans in one solve, and says whether the search may go on.

        That solve takes this much `work`, and so may one for each other violated choice.
        """
        names = {span.choice.name for span in to_split}
        if names & self._already_split or not bound_rose:
            self.stalled_splits -= 1
        self._already_split |= names
        work_now = work + max(len(to_split) - 1, 0)
        work_ahead = work_now + work * (violated_count - len(to_split))
        most_work = self.line_work if self.has_incumbent else self.first_dive_work
        is_too_long = self.has_lines and self._work_done + work_ahead > most_work
        self._work_done += work_now
        if self.stalled_splits < 0 or is_too_long:
            return False
        self.hit_deadline = time.monotonic() > self.deadline
        return not self.hit_deadline
