"""When our own search should stop splitting the choices that a relaxed solution breaks."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from nzdispatch.model.labels import ChoiceLabel
from nzdispatch.solve.search.choices import Span


@dataclass(kw_only=True)
class Patience:
    """A search that is working splits each broken choice once, and each split raises its bound.

    So a split that comes back to a choice, or that follows one which raised nothing, is a setback.
    Setbacks are the evidence that the tree is doubling instead of closing.
    """

    setbacks: float = math.inf
    line_work: float = math.inf  # in ordinary splits, once it `has_lines` to keep physical
    first_dive_work: float = math.inf  # the part of that which may go on a first solution
    unproved_in_trap: float = math.inf  # the lines that probing may leave in a trapped surplus
    deadline: float = math.inf  # on the monotonic clock
    has_lines: bool = False
    has_solution: bool = False
    hit_deadline: bool = False  # the clock stopped it, where nothing else would have
    _work_done: float = 0.0
    _split_before: set[ChoiceLabel] = field(default_factory=set)

    def allows_split(
        self, split: Sequence[Span], broken: int, *, work: float, bound_rose: bool
    ) -> bool:
        """Of this many `broken` choices, those in `split` are to be split now, in one solve.

        That solve takes this much `work`, and so may each of the others.
        """
        names = {span.choice.name for span in split}
        if names & self._split_before or not bound_rose:
            self.setbacks -= 1
        self._split_before |= names
        work_now = work + max(len(split) - 1, 0)
        work_ahead = work_now + work * (broken - len(split))
        most = self.line_work if self.has_solution else self.first_dive_work
        is_too_long = self.has_lines and self._work_done + work_ahead > most
        self._work_done += work_now
        if self.setbacks < 0 or is_too_long:
            return False
        self.hit_deadline = time.monotonic() > self.deadline
        return not self.hit_deadline
