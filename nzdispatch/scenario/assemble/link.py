"""The HVDC link and reserve sharing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nzdispatch.arrays import texts
from nzdispatch.market.link import Direction, Link, Pole, Sharing
from nzdispatch.market.network import (
    Branches,
    LossCurve,
    curve_from_arrays,
    curve_through,
    standard_curves,
)
from nzdispatch.market.terms import LINK_SETTER, RESERVE_CLASSES, IslandName
from nzdispatch.reuse import reused
from nzdispatch.scenario.assemble.findings import Findings
from nzdispatch.scenario.assemble.grid import Grid
from nzdispatch.scenario.schema.link import HvdcSection
from nzdispatch.scenario.schema.scenario import ScenarioFile

_HEADINGS: dict[IslandName, str] = {"SI": "north", "NI": "south"}  # by sending island


def build_link(file: ScenarioFile, grid: Grid, findings: Findings) -> tuple[Link | None, Branches]:
    """The link, and the grid's branches with its poles among them."""
    has_poles = bool(grid.poles)
    if file.hvdc is None:
        if has_poles:
            message = (
                "is missing, but there are poles. Add `hvdc: {}`. To stop them, give it a "
                "max_north and max_south of 0"
            )
            findings.refuse_missing(["hvdc"], message)
        if file.sharing is not None:
            findings.refuse_missing(["sharing"], "needs a link. Add `hvdc`, or remove `sharing`")
        return None, grid.branches
    if len(grid.locations.references) < 2:
        findings.refuse_missing(
            ["hvdc"], "a link needs both islands. Add the other, or remove `hvdc`"
        )
        return None, grid.branches
    build = _link_from_poles if has_poles else _link_from_limits
    link = build(file, file.hvdc, grid, findings)
    link = link._replace(sharing=_sharing(file, file.hvdc, findings))
    _check_fixed_flow(link, findings)
    if has_poles:
        return link, grid.branches
    ends = [_reference_bus(island, grid) for island in _HEADINGS]
    return link, _with_pole(grid.branches, link.poles[0], ends)


def _reference_bus(island: IslandName, grid: Grid) -> int:
    """The first bus of the island's reference node."""
    bus, _ = grid.locations.shares.of(grid.locations.references[island])[0]
    return bus


def _link_from_limits(
    file: ScenarioFile, hvdc: HvdcSection, grid: Grid, findings: Findings
) -> Link:
    """For a file that lists no poles: one two-way pole between the reference nodes."""
    scale = file.sharing.loss_scale if file.sharing else 1.0
    directions, energy_curves = {}, {}
    for sender, heading in _HEADINGS.items():
        if (maximum := getattr(hvdc, f"max_{heading}")) is None:
            findings.refuse_missing(
                ["hvdc", f"max_{heading}"], f"is missing. Add `max_{heading}:`, in MW"
            )
            maximum = 0.0
        points = [(segment.up_to, segment.ratio) for segment in getattr(hvdc.losses, heading, ())]
        if points and points[-1][0] < maximum:
            message = (
                f"the loss curve stops at {points[-1][0]:g} MW, short of the link's maximum "
                f"{heading} of {maximum:g} MW. Extend its last segment"
            )
            findings.refuse(["hvdc", "losses", heading], message)
        points = points or [(maximum, 0.0)]
        energy_curves[sender] = curve_through(points).up_to(maximum)
        sharing_curve = curve_through([(end, ratio * scale) for end, ratio in points])
        directions[sender] = Direction(maximum, None, sharing_curve)
    if LINK_SETTER in grid.branches or LINK_SETTER in grid.open_branches:
        findings.refuse(["branches", LINK_SETTER], "this name is the link's. Choose another")
    pole = Pole(LINK_SETTER, "SI", forward=energy_curves["SI"], backward=energy_curves["NI"])
    return Link((pole,), directions, hvdc.fixed_flow, None)


@reused
def _with_pole(lines: Branches, pole: Pole, ends: list[int]) -> Branches:
    """The lines, and the pole as one more branch from the SI's reference bus to the NI's (`ends`).

    Every loss curve is filled out to the same number of segments by repeating its last.
    """
    curves = [curve.segments or [(0.0, 0.0, 0.0)] for curve in (pole.forward, pole.backward)]
    width = max(lines.segment_end.shape[-1], *map(len, curves))
    segments = np.array([[*curve, *curve[-1:] * (width - len(curve))] for curve in curves])
    link = Branches(
        name=texts([pole.name]),
        from_bus=np.array(ends[:1]),
        to_bus=np.array(ends[1:]),
        reactance=np.array([np.nan]),
        fixed_loss=np.zeros(1),
        segment_end=segments[None, ..., 1],
        loss_ratio=segments[None, ..., 2],
    )
    filled_out = np.minimum(np.arange(width), lines.segment_end.shape[-1] - 1)
    wider = {key: getattr(lines, key)[..., filled_out] for key in ("segment_end", "loss_ratio")}
    return replace(lines, **wider).followed_by(link)


def _link_from_poles(file: ScenarioFile, hvdc: HvdcSection, grid: Grid, findings: Findings) -> Link:
    if hvdc.losses is not None:
        findings.refuse(["hvdc", "losses"], "the poles have losses of their own. Remove this")
    branches, islands = grid.branches, grid.locations.buses.island
    poles = tuple(
        Pole(
            branches.name[row],
            islands[branches.from_bus[row]],
            *map(curve_from_arrays, branches.segment_end[row], branches.loss_ratio[row]),
        )
        for row in (~branches.is_ac).nonzero()[0].tolist()
    )
    directions = {sender: _direction(sender, poles, file, hvdc, grid) for sender in _HEADINGS}
    return Link(poles, directions, hvdc.fixed_flow, None)


def _direction(
    sender: IslandName, poles: tuple[Pole, ...], file: ScenarioFile, hvdc: HvdcSection, grid: Grid
) -> Direction:
    """What the poles can send from one island, within their ratings and the constraints on them."""
    capacities = {pole.name: mw for pole in poles if (mw := pole.curve_from(sender).capacity) > 0}
    signs = {pole.name: 1.0 if pole.sender == sender else -1.0 for pole in poles}
    pole_limits = dict(capacities)
    joint_limits = []
    for names, most in _constraints_on_poles(file, {name: signs[name] for name in capacities}):
        if len(names) == 1:
            pole_limits[names[0]] = min(pole_limits[names[0]], most)
        elif len(names) == len(capacities):
            joint_limits.append(most)
    limit = getattr(hvdc, f"max_{_HEADINGS[sender]}")
    maximum = min([sum(pole_limits.values()), *joint_limits, *([] if limit is None else [limit])])
    poles_left = sum(mw > 0 for mw in pole_limits.values())
    if file.sharing and file.sharing.losses_count_idle_poles:
        capacities = _capacities_with_idle_poles(sender, grid)
    return Direction(max(maximum, 0.0), limit, _sharing_curve(capacities, file, grid), poles_left)


def _capacities_with_idle_poles(sender: IslandName, grid: Grid) -> dict[str, float]:
    """What each listed pole could send, if it were in service."""
    buses = grid.locations.buses
    capacities = {}
    for name, pole in grid.poles.items():
        starts_here = buses.island[buses.row_of[pole.from_bus]] == sender
        if (mw := pole.capacity if starts_here else pole.reverse_capacity) > 0:
            capacities[name] = mw
    return capacities


def _constraints_on_poles(
    file: ScenarioFile, signs: dict[str, float]
) -> Iterator[tuple[list[str], float]]:
    """The upper limits on a plain sum of sending poles, each with the names of those poles.

    `signs` is 1 for a pole that sends forward, or -1. A ramping constraint does not count.
    """
    for constraint in file.constraints.values():
        is_on_a_pole = not signs.keys().isdisjoint(constraint.branches)
        if is_on_a_pole and constraint.sense == "at_most" and not constraint.ramping:
            weights = {
                name: constraint.branches.get(name, 0.0) * sign for name, sign in signs.items()
            }
            if set(weights.values()) <= {0.0, 1.0} and any(weights.values()):
                yield [name for name, weight in weights.items() if weight], constraint.limit


def _sharing_curve(capacities: dict[str, float], file: ScenarioFile, grid: Grid) -> LossCurve:
    """Six tranches on the sending poles' summed capacity and parallel resistance."""
    resistances = [grid.poles[name].resistance for name in capacities]
    parallel = (
        1 / sum(1 / resistance for resistance in resistances)
        if min(resistances, default=0) > 0
        else 0.0
    )
    scale = file.sharing.loss_scale if file.sharing else 1.0
    return curve_from_arrays(
        *standard_curves(np.array(sum(capacities.values())), parallel * scale, 6)
    )


def _sharing(file: ScenarioFile, hvdc: HvdcSection, findings: Findings) -> Sharing | None:
    """None if the file has no `sharing`, or shares no class that it clears."""
    if (section := file.sharing) is None:
        return None
    classes = tuple(
        reserve_class
        for reserve_class in RESERVE_CLASSES
        if reserve_class in section.classes and reserve_class in file.reserve_classes
    )
    exits = {}
    for reserve_class in classes:
        if not section.effective_value("round_power", reserve_class):
            continue
        if (exit_mw := section.effective_value("round_power_exit", reserve_class)) is None:
            message = f"is missing for {reserve_class}. Add it, or set `round_power: false`"
            findings.refuse_missing(["sharing", "round_power_exit"], message)
        else:
            exits[reserve_class] = exit_mw
    modulation = max(hvdc.modulation(extended=False), hvdc.modulation(extended=True))
    reverse_band = section.effective_value("reverse_control_band")
    sharing = Sharing(
        classes=classes,
        modulation_risk=modulation,
        forward_band=max(section.control_band - modulation, 0.0),
        reverse_band=max(reverse_band - modulation, 0.0),
        pole_minimum=section.pole_minimum,
        round_power_exit=exits,
        forward_limit=section.forward_limit,
    )
    return sharing if classes else None


def _check_fixed_flow(link: Link, findings: Findings) -> None:
    if not link.fixed_flow:
        return
    sender: IslandName = "SI" if link.fixed_flow > 0 else "NI"
    if abs(link.fixed_flow) > (maximum := link.directions[sender].maximum):
        message = f"is beyond the link's maximum {_HEADINGS[sender]} of {maximum:g} MW. Lower it"
        findings.refuse(["hvdc", "fixed_flow"], message)
