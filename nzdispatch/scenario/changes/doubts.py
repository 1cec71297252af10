"""Warnings for changes that touch nothing, or do more or less than their paths seem to say."""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from nzdispatch.errors import (
    Problem,
)
from nzdispatch.inputs.document import (
    Document,
    Keys,
    dotted,
    is_written,
    problem_at,
)
from nzdispatch.inputs.edits import Edit, EditId
from nzdispatch.inputs.paths import has_selector
from nzdispatch.inputs.shapes import shape_of
from nzdispatch.market.terms import MW_TOLERANCE
from nzdispatch.market.timing import Timeline, Timing
from nzdispatch.scenario.changes.profiles import Profile
from nzdispatch.scenario.changes.rules import Change
from nzdispatch.scenario.schema import implied
from nzdispatch.scenario.schema.scenario import ScenarioFile

NONE_PICKED = "covers none of the periods that are picked"
_ONLY_EARLIER = ". It covers earlier ones, and so still moves any plant that ramps from them"

# The changes that touch nothing, with what to say of each. One that covers no period has no path.
Unused = dict[EditId, Problem]

_Written = Sequence[tuple[Keys, Edit]]  # where each change landed, in order


def unused_changes(changes: Sequence[Change], timeline: Timeline) -> Unused:
    timings = [period.timing for period in timeline]
    idle = (planned for planned in changes if not _covers_any(planned, timings))
    return {(planned.change, ""): covers_no_period(planned, timings) for planned in idle}


def covers_no_period(planned: Change, timings: Sequence[Timing]) -> Problem:
    labels = [timing.label for timing in timings if timing.label]
    span = f"They start from {labels[0]} to {labels[-1]}" if labels else "They have no times"
    reading = "a window includes `through`, but not `to`"
    if isinstance(planned, Profile):
        reading = "a row holds only for those that start within it"
    return planned.place.problem(f"covers no period. {span}, and {reading}", planned.change.title)


def doubts_about_changes(
    changes: Sequence[Change], timeline: Timeline, picked: Container[str]
) -> Iterator[Problem]:
    every = [period.timing for period in timeline]
    wanted = [period.timing for period in timeline if period.label in picked]
    for planned in changes:
        if not _covers_any(planned, wanted) and _covers_any(planned, every):
            earlier = every[: every.index(wanted[-1])] if wanted else ()
            more = _ONLY_EARLIER if _covers_any(planned, earlier) else ""
            yield planned.place.problem(NONE_PICKED + more, planned.change.title)
        if isinstance(planned, Profile):
            yield from planned.doubts(every, wanted)


def repeated_changes(asked: Sequence[Change | Edit]) -> Iterator[Problem]:
    """A report lists each change once, so it would not show this."""
    places = {each.change: each.place for each in asked}
    for change, count in Counter(each.change for each in asked).items():
        if count > 1 and change is not None and change.may_compound:
            message = f"is given {count} times, and is applied each time. Reports list it once"
            yield places[change].problem(message, change.subject)


def _covers_any(change: Change, timings: Sequence[Timing]) -> bool:
    return any(change.edits_at(timing) is not None for timing in timings)


def doubts_about_effects(
    before: Document, after: Document, written: _Written, file: str
) -> Iterator[Problem]:
    """Ask only once `after` is known to be valid."""
    yield from _one_way_ratings(after, written, file)
    yield from _reverse_ratings_changed_twice(before, written)
    yield from _added_demand_that_is_scaled(after, written)
    yield from _replaced_demand(after, written)
    yield from _added_mw_with_no_room(before, after, written)


def _landed_on(written: _Written, section: str, key: str) -> Iterator[tuple[int, str, Edit]]:
    """Each change to `key` of an entry: its place in the order, and the entry's name."""
    for number, (keys, edit) in enumerate(written):
        if len(keys) == 3 and (keys[0], keys[2]) == (section, key):
            yield number, str(keys[1]), edit


def _one_way_ratings(document: Document, written: _Written, file: str) -> Iterator[Problem]:
    """`capacity` rates both ways, unless the branch has a `reverse_capacity` of its own."""
    forward, backward = (
        {name for _, name, _ in _landed_on(written, "branches", key)}
        for key in ("capacity", "reverse_capacity")
    )

    number = partial(shape_of(ScenarioFile).parsed, document)

    def is_one_way(name: str) -> bool:
        own, reverse = (["branches", name, key] for key in ("capacity", "reverse_capacity"))
        is_over_a_case = is_written(document, own) and not is_written(document, reverse)
        if name in backward or not (name in forward or is_over_a_case):
            return False
        return number(reverse) not in (0, number(own))

    touched = getattr(document.get("branches"), "places", ())
    if names := sorted(filter(is_one_way, touched)):
        mw = number(["branches", names[0], "reverse_capacity"])
        more = f" So do those of {len(names) - 1:,} more branches." if names[1:] else ""
        message = (
            f"this is the forward rating alone. The branch has a `reverse_capacity` of its own, "
            f"which stays at {mw:g} MW.{more} To change both, end the path with *capacity"
        )
        yield problem_at(document, file, ["branches", names[0], "capacity"], message)


def _reverse_ratings_changed_twice(before: Document, written: _Written) -> Iterator[Problem]:
    first = {name: n for n, name, _ in reversed(list(_landed_on(written, "branches", "capacity")))}
    for number, name, edit in _landed_on(written, "branches", "reverse_capacity"):
        has_followed = "reverse_capacity" not in before.get("branches", {}).get(name, {})
        if edit.operation in ("scale", "add") and has_followed and first.get(name, number) < number:
            yield edit.place.problem(
                f"the reverse rating of {name} has already followed the change to its `capacity`, "
                "so this changes it twice. For once, give one path that ends with *capacity",
                edit.path,
            )
            return


def _added_demand_that_is_scaled(document: Document, written: _Written) -> Iterator[Problem]:
    scaled = {island: n for n, island, _ in _landed_on(written, "islands", "demand_scale")}
    for section in ("islands", "nodes") if scaled else ():
        for number, name, edit in _landed_on(written, section, "demand"):
            island = name
            if section == "nodes":
                node = document["nodes"].get(name, {})
                island = str(implied.island_of_node(node, document)).upper()
            if edit.operation == "add" and scaled.get(island, number) < number:
                yield edit.place.problem(
                    f"the {island}'s `demand_scale` multiplies all of its demand, and so these MW "
                    f"too. To add them after growth, scale islands.{island}.demand instead",
                    edit.path,
                )
                return


def _added_mw_with_no_room(
    before: Document, after: Document, written: _Written
) -> Iterator[Problem]:
    resized = {
        str(keys[1]): edit
        for keys, edit in written
        if keys[0] == "offers" and tuple(keys[2:3]) == ("energy",) and keys[-1] != "price"
    }
    found = []
    for name, edit in resized.items():
        if name in before.get("offers", ()) and name in after.get("offers", ()):
            old, new = _offered(before, name), _offered(after, name)
            added = new.mw - old.mw
            room = max(min(new.mw, new.limit) - min(old.mw, old.limit), 0.0)
            if added > room + MW_TOLERANCE:
                found.append((name, edit, new, added, room))
    for name, edit, new, added, room in found[:1]:
        how_many = f"room for only {room:g} of" if room > MW_TOLERANCE else "no room for"
        more = f" So it is with {len(found) - 1:,} more offers." if found[1:] else ""
        yield edit.place.problem(
            f"its `{new.limited_by}` of {new.limit:g} leaves {how_many} the {added:g} MW that are "
            f"added.{more} To let it make more, raise that too",
            dotted(["offers", name]),
        )


class _Offered(NamedTuple):
    mw: float  # in its energy blocks
    limit: float
    limited_by: str


def _offered(document: Document, name: str) -> _Offered:
    number = partial(shape_of(ScenarioFile).parsed, document)
    limits = {key: number(["offers", name, key]) for key in ("capacity", "potential")}
    limit, key = min((mw, key) for key, mw in limits.items() if mw is not None)
    return _Offered(implied.total_mw(document["offers"][name].get("energy")), limit, key)


def _replaced_demand(document: Document, written: _Written) -> Iterator[Problem]:
    for _, name, edit in _landed_on(written, "nodes", "demand"):
        is_by_name = edit.operation in ("add", "value") and not has_selector(edit.path)
        if is_by_name and name in implied.replaced_nodes(document):
            yield edit.place.problem(
                "has no effect, because a bid replaces this node's demand. Change the bid, or put "
                "the load at another node",
                dotted(["nodes", name, "demand"]),
            )
