# ISO New England's forward reserve market, as first proposed: run it with `forward-reserve`.
# Inputs are published unless marked assumed.
# Source: "A Sample Forward Reserve Supplier Experience", on ISO New England's market.
name: Base of the forward reserve examples

auction:
  notice: 2008-12-05
  service_start: 2009-10-01
  requirement: 85  # assumed: only Blue's share of it is published

months:
  2009-10:
    fuels: {gas: 4.50, oil: 5.51}  # assumed: which fuel is which
    heat_rate: 13500

resources:
  Blue:
    offer: [{mw: 85, price: 2000}]
    eco_max: 85
    ramp_rate: 5  # assumed: fast enough to reach 85 MW in 30 minutes
    day_ahead_offer: [{mw: 85, price: 75}]
    real_time_offer: [{mw: 85, price: 75}]

expect:  # published
  timeline.announced: 2009-03-05
  timeline.offers_due: 2009-04-02
  timeline.results: 2009-04-30
  auction.price: 2000
  auction.resources.Blue.cleared: 85
  months.2009-10.strike_price: 60.75
  months.2009-10.delivery_hours: 352  # misprinted once as 353
  months.2009-10.resources.Blue.hourly_payment: 482.95
