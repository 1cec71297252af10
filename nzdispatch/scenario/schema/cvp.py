"""`cvp`: the constraint violation penalties, and their presets."""

from itertools import pairwise, product
from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from nzdispatch.inputs.document import PlacedDict
from nzdispatch.inputs.fields import Flag, OneItem, Section, choice
from nzdispatch.inputs.numbers import PRICE
from nzdispatch.inputs.validation import ItemError
from nzdispatch.market.terms import ISLANDS, MAIN_RISK_CLASSES, RESERVE_CLASSES, RiskClass
from nzdispatch.scenario.schema import values


def _for_both_classes(value: float) -> dict[str, float]:
    return dict.fromkeys(RESERVE_CLASSES, float(value))


def _tranches(*rows: tuple[float, float, float]) -> list[dict[str, Any]]:
    return [
        {"mw": _for_both_classes(mw), "fir": float(fir), "sir": float(sir)} for mw, fir, sir in rows
    ]


_SCARCITY_BLOCKS = [
    {"percent": 5.0, "price": 10_000.0},
    {"percent": 15.0, "price": 15_000.0},
    {"percent": 80.0, "price": 20_000.0},
]

# Dated, because the market's own settings keep changing. Stored files name these: never edit one.
PRESETS: dict[str, dict[str, Any]] = {
    "pre-rtp": {
        "energy": [{"percent": 100.0, "price": 500_000.0}],
        "reserve_deficit": _for_both_classes(100_000),
    },
    "rtp-proposal": {
        "energy": _SCARCITY_BLOCKS,
        "reserve_deficit": _for_both_classes(100_000),
        "risk_violation": _tranches(
            (10, 4500, 4000),
            (10, 7500, 7000),
            (10, 9500, 9000),
            (20, 12_000, 11_000),
            (1000, 15_000, 15_000),
        ),
    },
    "rtp-2022": {
        "energy": _SCARCITY_BLOCKS,
        "reserve_deficit": _for_both_classes(100_000),
        "ece_deficit": _for_both_classes(800_000),
        "risk_violation": _tranches((50, 3500, 3000), (100, 4000, 3500), (9999, 4500, 4000)),
        "risk_violation_classes": ["dcce", "acce"],
    },
}
DEFAULT_PRESET = "rtp-2022"


class ShortageBlock(Section):
    """Load that may be shed at a price, as a percentage of demand."""

    percent: values.FirmPercent
    price: values.Penalty


class Tranche(Section):
    """MW by which each risk may be violated, and the price for FIR and for SIR."""

    mw: values.ByClass[values.FirmMw]
    fir: values.Penalty | None = None
    sir: values.Penalty | None = None
    island: values.AnyIsland | None = None


def _refuse_fall(prices: list[tuple[int, float]], key: str) -> None:
    """Refuses prices that fall. Each comes with its index in the list, for the message."""
    for (_, before), (index, price) in pairwise(prices):
        if price < before:
            message = (
                f"prices must not fall: {price:g} follows {before:g}. List the cheapest first. "
                "To take one price past the next, give a list of your own, as in a CVP file"
            )
            raise ItemError(message, index, key)


def _shortage_in_order(blocks: tuple[ShortageBlock, ...]) -> tuple[ShortageBlock, ...]:
    _refuse_fall([(index, block.price) for index, block in enumerate(blocks)], "price")
    return blocks


def _tranches_in_order(tranches: tuple[Tranche, ...]) -> tuple[Tranche, ...]:
    for island, key in product(ISLANDS, RESERVE_CLASSES):
        prices = [
            (index, getattr(tranche, key))
            for index, tranche in enumerate(tranches)
            if tranche.island in (None, island)
        ]
        _refuse_fall([(index, price) for index, price in prices if price is not None], key)
    return tranches


_ONE_PRICE = OneItem(lambda price: {"percent": 100.0, "price": price}, PRICE)
_IN_ORDER = AfterValidator(_shortage_in_order)
_MainRiskClass = Annotated[RiskClass, choice(*MAIN_RISK_CLASSES)]


class CvpSection(Section):
    """Penalties in $/MWh: a preset's name, a preset with changes, or a mapping of your own."""

    shorthand_for = ("preset",)
    preset_key = "preset"

    preset: Annotated[str, choice(*PRESETS)] | None = None
    energy: Annotated[tuple[ShortageBlock, ...], _ONE_PRICE, _IN_ORDER] | None = None
    reserve_deficit: values.ByClass[values.Penalty] | None = None
    ece_deficit: values.ByClass[values.Penalty] | None = None
    risk_violation: Annotated[tuple[Tranche, ...], AfterValidator(_tranches_in_order)] = ()
    risk_violation_classes: tuple[_MainRiskClass, ...] = MAIN_RISK_CLASSES
    bus_balance: values.Penalty = 500_000.0
    branch_flow: values.Penalty = 600_000.0
    branch_constraint: values.Penalty = 650_000.0
    market_node_constraint: values.Penalty = 700_000.0
    ramp: values.Penalty = 850_000.0
    energy_may_pass_demand: Flag = False

    @model_validator(mode="after")
    def _shortage_is_within_demand(self) -> Self:
        total = sum(block.percent for block in self.energy or ())
        if total > 100 + 1e-6 and not self.energy_may_pass_demand:
            message = (
                f"the blocks add up to {total:g}% of demand. Each `percent` is that block's own "
                "share, so keep the sum to 100"
            )
            raise ItemError(message, "energy")
        return self

    @classmethod
    def expand(cls, written: PlacedDict) -> PlacedDict:
        """Fills in a named preset, which replaces every penalty of an extended file."""
        preset = PRESETS.get(str(written.get("preset")).strip().lower())
        if preset is None:
            return written
        expanded = PlacedDict(preset)
        expanded.replaces = True
        for key, value in written.items():
            if isinstance(value, PlacedDict) and isinstance(preset.get(key), dict):
                value = PlacedDict(value)
                value.update(preset[key] | value)
                value.shorthand = written[key].shorthand
            if key != "preset":
                expanded.put(key, value, written.places.get(key))
        return expanded

    @classmethod
    def when_omitted(cls) -> dict[str, Any]:
        return PRESETS[DEFAULT_PRESET]
