"""`islands`, with their risks, and `risk_groups`."""

from typing import Annotated, Any, ClassVar

from nzdispatch.inputs.document import Keys, PlacedDict
from nzdispatch.inputs.fields import Fallbacks, Flag, Section, choice
from nzdispatch.market.terms import ISLANDS, IslandName, RiskClass
from nzdispatch.scenario.schema import implied, values


class RiskRule(Section):
    """Risk = factor x (what is lost - offset)."""

    falls_back: ClassVar[Fallbacks] = {"factor": 1.0, "offset": 0.0}

    factor: values.ByClass[values.Factor] | None = None
    offset: values.ByClass[values.SignedMw] | None = None


class HvdcRiskRule(RiskRule):
    """Risk = factor x (what is lost - offset). `pole_ramp_up` is the part of the offset that the
    other pole gives, and that goes when only one is left."""

    supersedes = {"offset": "pole_ramp_up"}
    falls_back = {**RiskRule.falls_back, "pole_ramp_up": 0.0}

    pole_ramp_up: values.ByClass[values.SignedMw] | None = None


class SecondaryRiskRule(RiskRule):
    """Risk = factor x (what is lost - offset), with `minimum` as the least that is lost."""

    minimum: values.ByClass[values.Mw] | None = None


class AcRiskRule(SecondaryRiskRule):
    """Risk = factor x (what is lost - offset), with `minimum` as the least that is lost."""

    falls_back = {
        **RiskRule.falls_back,
        "effectiveness": ("sharing", "effectiveness"),
        "minimum_factor": "factor",
        "minimum_offset": "offset",
        "minimum_effectiveness": "effectiveness",
        "link_factor": "factor",
        "link_offset": "offset",
        "link_effectiveness": "effectiveness",
    }

    effectiveness: values.ByClass[values.Share] | None = None
    minimum_factor: values.ByClass[values.Factor] | None = None
    minimum_offset: values.ByClass[values.SignedMw] | None = None
    minimum_effectiveness: values.ByClass[values.Share] | None = None
    link_factor: values.ByClass[values.Factor] | None = None
    link_offset: values.ByClass[values.SignedMw] | None = None
    link_effectiveness: values.ByClass[values.Share] | None = None


class Risks(Section):
    """The risk classes that the island covers. Omitted: dcce and acce. {}: none."""

    dcce: HvdcRiskRule | None = None
    dcece: RiskRule | None = None
    acce: AcRiskRule | None = None
    acece: AcRiskRule | None = None
    secondary_ce: SecondaryRiskRule | None = None
    secondary_ece: SecondaryRiskRule | None = None

    @classmethod
    def expand(cls, written: PlacedDict) -> PlacedDict:
        written.replaces = not written  # merging would make `risks: {}` do nothing
        return written

    @classmethod
    def when_omitted(cls) -> dict[str, Any]:
        return {"dcce": {}, "acce": {}}


_DEFAULT_RISKS = Risks.model_construct(
    dcce=HvdcRiskRule.model_construct(), acce=AcRiskRule.model_construct()
)


class SharedNfr(Section):
    """Free fast reserve to lend: `mw`, or less where it follows the island's load."""

    shorthand_for = ("mw",)

    mw: values.Mw
    load_factor: values.Factor | None = None
    load_offset: values.SignedMw = 0.0
    bid_mw: values.SignedMw | None = None

    @classmethod
    def expand(cls, written: PlacedDict) -> PlacedDict:
        written.replaces = written.shorthand
        return written


class IslandSection(Section):
    """An island's demand in MW, and the risks that its reserve must cover."""

    falls_back = {"shared_nfr": 0.0}

    demand: values.FirmMw | None = None
    demand_scale: values.FirmFactor = 1.0
    shared_nfr: SharedNfr | None = None
    offset_includes_nfr: Flag = False
    risks: Risks | None = None

    @classmethod
    def implied(cls, key: str, entry: Any, document: Any, keys: Keys) -> Any:
        return implied.network_demand(str(keys[-1]), document) if key == "demand" else None

    @property
    def covered(self) -> Risks:
        """The island's `risks`, or the default ones."""
        return self.risks or _DEFAULT_RISKS


class Islands(Section):
    """NI and SI, or one of them alone."""

    NI: IslandSection | None = None
    SI: IslandSection | None = None

    def by_name(self) -> dict[IslandName, IslandSection]:
        return {name: island for name in ISLANDS if (island := getattr(self, name)) is not None}


class RiskGroup(Section):
    """Offers that one event would trip together, or the branch flows that carry their energy."""

    offers: tuple[values.OfferName, ...] = ()
    branches: dict[values.BranchName, values.Weight] = {}
    classes: tuple[Annotated[RiskClass, choice("acce", "acece")], ...] = ("acce", "acece")
    kind: Annotated[str, choice("link", "plant")] = "link"

    @property
    def is_link(self) -> bool:
        """Whether SPD 16 counts the group as a link risk, and not as a plant risk."""
        return bool(self.branches) and self.kind == "link"
