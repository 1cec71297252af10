"""The titles of the three clearings, and of what is measured in each."""

WAY_NAMES = {"as_given": "As given", "no_risk": "No risk", "no_reserve": "No reserve offered"}
MEASURES = {
    "offer_cost": "Offer cost",
    "penalty_cost": "Penalty cost",
    "generator_payments": "Payments to generators",
    "reserve_payments": "Reserve availability payments",
    "reserve_rental": "Reserve rental",
    "penalty_rental": "Penalty rental",
    "price_gap": "Price gap, NI less SI",
}
