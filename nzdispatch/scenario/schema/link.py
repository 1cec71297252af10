"""`hvdc` and `sharing`."""

from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator

from nzdispatch.inputs.fields import Flag, Section, number
from nzdispatch.inputs.numbers import RATIO
from nzdispatch.inputs.validation import ItemError
from nzdispatch.market.terms import RESERVE_CLASSES
from nzdispatch.scenario.schema import values


class LossSegment(Section):
    """MW lost for each further MW sent, up to this flow."""

    up_to: values.FirmMw
    ratio: Annotated[float, number(RATIO, 0, 0.99, firm=True)]


def _convex(segments: tuple[LossSegment, ...]) -> tuple[LossSegment, ...]:
    for index, (before, segment) in enumerate(pairwise(segments), 1):
        if segment.up_to <= before.up_to:
            message = f"must be above the {before.up_to:g} MW before it. List segments in order"
            raise ItemError(message, index, "up_to")
        if segment.ratio < before.ratio:
            message = (
                f"the loss curve is not convex: {segment.ratio:g} follows {before.ratio:g}. "
                "Each marginal ratio must be at least the one before"
            )
            raise ItemError(message, index, "ratio")
    return segments


class Losses(Section):
    """One loss curve for both directions, or one for each."""

    shorthand_for = ("north", "south")

    north: Annotated[tuple[LossSegment, ...], AfterValidator(_convex)] = ()
    south: Annotated[tuple[LossSegment, ...], AfterValidator(_convex)] = ()


class HvdcSection(Section):
    """The link between the islands. Flows are MW sent, and north is positive."""

    falls_back = {"modulation_risk_ece": "modulation_risk"}

    max_north: values.FirmMw | None = None
    max_south: values.FirmMw | None = None
    modulation_risk: values.Mw = 0.0
    modulation_risk_ece: values.Mw | None = None
    fixed_flow: values.Flow | None = None
    losses: Losses | None = None

    def modulation(self, extended: bool) -> float:
        """The modulation risk in MW, for an extended contingent event or a contingent one."""
        return float(self.effective_value("modulation_risk_ece" if extended else "modulation_risk"))


class SharingSection(Section):
    """Reserve sharing across the link."""

    falls_back = {"reverse_control_band": "control_band", "round_power": True, "effectiveness": 1.0}

    control_band: values.Mw
    reverse_control_band: values.Mw | None = None
    pole_minimum: values.Mw
    round_power: values.ByClass[Flag] | None = None
    round_power_exit: values.ByClass[values.Mw] | None = None
    effectiveness: values.ByClass[values.Share] | None = None
    forward_limit: values.FirmMw | None = None
    loss_scale: values.FirmFactor = 1.0
    losses_count_idle_poles: Flag = False
    classes: tuple[values.ReserveClass, ...] = RESERVE_CLASSES
