"""Warnings for changes that touch nothing, or do more or less than their paths seem to say."""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from nzdispatch.errors import Problem
from nzdispatch.inputs.document import Document, Keys, dotted, is_written, problem_at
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

# The edits that touch nothing, each with its message. A change that covers no period has path "".
UnusedChanges = dict[EditId, Problem]

_Written = Sequence[tuple[Keys, Edit]]  # the keys that each edit wrote to, in the order of writing


def unused_changes(changes: Sequence[Change], timeline: Timeline) -> UnusedChanges:
    """The changes that cover none of the file's periods, picked or not."""
    timings = [period.timing for period in timeline]
    idle = (change for change in changes if not _covers_any(change, timings))
    return {(change.change, ""): _covers_no_period(change, timings) for change in idle}


def _covers_no_period(change: Change, timings: Sequence[Timing]) -> Problem:
    labels = [timing.label for timing in timings if timing.label]
    span = f"They start from {labels[0]} to {labels[-1]}" if labels else "They have no times"
    hint = "a window includes `through`, but not `to`"
    if isinstance(change, Profile):
        hint = "a row holds only for those that start within it"
    return change.place.problem(f"covers no period. {span}, and {hint}", change.change.title)


def doubts_about_changes(
    changes: Sequence[Change], timeline: Timeline, picked: Container[str]
) -> Iterator[Problem]:
    """Warns of a change that covers only unpicked periods, and of a profile's unused rows."""
    all_timings = [period.timing for period in timeline]
    picked_timings = [period.timing for period in timeline if period.label in picked]
    for change in changes:
        if not _covers_any(change, picked_timings) and _covers_any(change, all_timings):
            earlier = all_timings[: all_timings.index(picked_timings[-1])] if picked_timings else ()
            caveat = _ONLY_EARLIER if _covers_any(change, earlier) else ""
            yield change.place.problem(NONE_PICKED + caveat, change.change.title)
        if isinstance(change, Profile):
            yield from change.doubts(all_timings, picked_timings)


def repeated_changes(requested: Sequence[Change | Edit]) -> Iterator[Problem]:
    """Warns of a change that compounds and is given twice, as a report lists it only once."""
    places = {change.change: change.place for change in requested}
    for change, count in Counter(change.change for change in requested).items():
        if count > 1 and change is not None and change.may_compound:
            message = f"is given {count} times, and is applied each time. Reports list it once"
            yield places[change].problem(message, change.subject)


def _covers_any(change: Change, timings: Sequence[Timing]) -> bool:
    return any(change.edits_at(timing) is not None for timing in timings)


def doubts_about_effects(
    before: Document, after: Document, written: _Written, file: str
) -> Iterator[Problem]:
    """Warns of edits whose effect is probably not the one meant. `after` must be valid."""
    yield from _one_way_ratings(after, written, file)
    yield from _reverse_ratings_changed_twice(before, written)
    yield from _added_demand_that_is_scaled(after, written)
    yield from _replaced_demand(after, written)
    yield from _added_mw_with_no_room(before, after, written)


def _landed_on(written: _Written, section: str, key: str) -> Iterator[tuple[int, str, Edit]]:
    """For each edit that wrote `key` in an entry: its position in `written`, the name, the edit."""
    for position, (keys, edit) in enumerate(written):
        if len(keys) == 3 and (keys[0], keys[2]) == (section, key):
            yield position, str(keys[1]), edit


def _one_way_ratings(document: Document, written: _Written, file: str) -> Iterator[Problem]:
    """`capacity` rates both ways, unless the branch has a `reverse_capacity`."""
    forward, backward = (
        {name for _, name, _ in _landed_on(written, "branches", key)}
        for key in ("capacity", "reverse_capacity")
    )
    parsed_at = partial(shape_of(ScenarioFile).parsed, document)

    def is_one_way(name: str) -> bool:
        forward_keys = ["branches", name, "capacity"]
        reverse_keys = ["branches", name, "reverse_capacity"]
        # As when a file that extends a market case gives the branch a `capacity` alone.
        overlays = is_written(document, forward_keys) and not is_written(document, reverse_keys)
        if name in backward or not (name in forward or overlays):
            return False
        return parsed_at(reverse_keys) not in (0, parsed_at(forward_keys))

    authored = getattr(document.get("branches"), "places", ())
    if names := sorted(filter(is_one_way, authored)):
        mw = parsed_at(["branches", names[0], "reverse_capacity"])
        others = f" So do those of {len(names) - 1:,} more branches." if names[1:] else ""
        message = (
            f"this is the forward rating alone. The branch has a `reverse_capacity` of its own, "
            f"which stays at {mw:g} MW.{others} To change both, end the path with *capacity"
        )
        yield problem_at(document, file, ["branches", names[0], "capacity"], message)


def _reverse_ratings_changed_twice(before: Document, written: _Written) -> Iterator[Problem]:
    """With no `reverse_capacity`, a branch's reverse rating follows its `capacity` by itself."""
    capacity_edited_at: dict[str, int] = {}
    for position, name, _ in _landed_on(written, "branches", "capacity"):
        capacity_edited_at.setdefault(name, position)
    for position, name, edit in _landed_on(written, "branches", "reverse_capacity"):
        follows_capacity = "reverse_capacity" not in before.get("branches", {}).get(name, {})
        is_after_capacity = capacity_edited_at.get(name, position) < position
        if edit.operation in ("scale", "add") and follows_capacity and is_after_capacity:
            yield edit.place.problem(
                f"the reverse rating of {name} has already followed the change to its `capacity`, "
                "so this changes it twice. For once, give one path that ends with *capacity",
                edit.path,
            )
            return


def _added_demand_that_is_scaled(document: Document, written: _Written) -> Iterator[Problem]:
    scaled_at = {
        island: position for position, island, _ in _landed_on(written, "islands", "demand_scale")
    }
    for section in ("islands", "nodes") if scaled_at else ():
        for position, name, edit in _landed_on(written, section, "demand"):
            island = name
            if section == "nodes":
                node = document["nodes"].get(name, {})
                island = str(implied.island_of_node(node, document)).upper()
            if edit.operation == "add" and scaled_at.get(island, position) < position:
                yield edit.place.problem(
                    f"the {island}'s `demand_scale` multiplies all of its demand, and so these MW "
                    f"too. To add them after growth, scale islands.{island}.demand instead",
                    edit.path,
                )
                return


def _added_mw_with_no_room(
    before: Document, after: Document, written: _Written
) -> Iterator[Problem]:
    """Warns of the first offer whose energy blocks grew by more than its limit lets it make."""
    resized = {
        str(keys[1]): edit
        for keys, edit in written
        if keys[0] == "offers" and tuple(keys[2:3]) == ("energy",) and keys[-1] != "price"
    }
    capped = []
    for name, edit in resized.items():
        if name in before.get("offers", ()) and name in after.get("offers", ()):
            old, new = _offer_size(before, name), _offer_size(after, name)
            added = new.mw - old.mw
            room = max(min(new.mw, new.limit) - min(old.mw, old.limit), 0.0)
            if added > room + MW_TOLERANCE:
                capped.append((name, edit, new, added, room))
    if not capped:
        return
    name, edit, new, added, room = capped[0]
    how_many = f"room for only {room:g} of" if room > MW_TOLERANCE else "no room for"
    others = f" So it is with {len(capped) - 1:,} more offers." if capped[1:] else ""
    yield edit.place.problem(
        f"its `{new.limited_by}` of {new.limit:g} leaves {how_many} the {added:g} MW that are "
        f"added.{others} To let it make more, raise that too",
        dotted(["offers", name]),
    )


class _OfferSize(NamedTuple):
    mw: float  # in its energy blocks
    limit: float
    limited_by: str  # the key that sets the limit


def _offer_size(document: Document, name: str) -> _OfferSize:
    parsed_at = partial(shape_of(ScenarioFile).parsed, document)
    limits = {key: parsed_at(["offers", name, key]) for key in ("capacity", "potential")}
    limit, key = min((mw, key) for key, mw in limits.items() if mw is not None)
    return _OfferSize(implied.total_mw(document["offers"][name].get("energy")), limit, key)


def _replaced_demand(document: Document, written: _Written) -> Iterator[Problem]:
    for _, name, edit in _landed_on(written, "nodes", "demand"):
        is_by_name = edit.operation in ("add", "value") and not has_selector(edit.path)
        if is_by_name and name in implied.replaced_nodes(document):
            yield edit.place.problem(
                "has no effect, because a bid replaces this node's demand. Change the bid, or put "
                "the load at another node",
                dotted(["nodes", name, "demand"]),
            )
