"""Periods that start from where an earlier one cleared, and so must be cleared after it."""

from collections.abc import Iterator, Mapping, Sequence, Set


def with_those_followed(
    labels: Sequence[str], follows: Mapping[str, str | None], wanted: Set[str]
) -> list[str]:
    """The wanted periods and all that must be cleared before them, in the order of `labels`."""
    needed = set(wanted)
    for label in reversed(labels):
        if label in needed and (earlier := follows.get(label)) is not None:
            needed.add(earlier)
    return [label for label in labels if label in needed]


def unbroken_runs(links: Sequence[tuple[str, str | None]]) -> Iterator[range]:
    """The shortest runs of positions that part no period from the one that it follows.

    Each link is a label and the label that it follows. A forward period can follow one that is
    several real-time cases back. Links with the same label, as a study's sides have, stay together.
    """
    first_at: dict[str | None, int] = {}
    starts: list[int] = []
    for position, (label, earlier) in enumerate(links):
        own = first_at.setdefault(label, position)
        reach = min(own, first_at.get(earlier, own))
        starts.append(position)
        while starts[-1] > reach:
            starts.pop()
    return map(range, starts, [*starts[1:], len(links)])
