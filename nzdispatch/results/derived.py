"""Names and figures that follow from a result. As methods they would join the public API."""

from nzdispatch.results.period import HvdcResult, RiskResult

HALF_A_CENT = 0.005


def price_name(island: str, product: str) -> str:
    return f"{island} {product if product == 'energy' else product.upper()}"


def is_wide(low: float | None, high: float | None) -> bool:
    """Whether a price range holds more than one price, to the cent."""
    return low is None or high is None or high - low >= HALF_A_CENT


def risk_key(risk: RiskResult) -> tuple[str, str, str, str]:
    """The `name` of the market's risk that this is the result of."""
    return risk.island, risk.reserve, risk.risk_class, risk.setter


def risk_name(risk: RiskResult) -> str:
    return f"{price_name(risk.island, risk.reserve)} {risk.risk_class}"


def northward(hvdc: HvdcResult) -> float:
    """MW sent, negative when the flow is south."""
    return hvdc.sent if hvdc.sender == "SI" else -hvdc.sent
