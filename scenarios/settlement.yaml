# The published example of a time-weighted price. The seven prices and the seconds for which they
# stood are published. The date, and the one offer that sets each price, are assumed.
# Source: a slide presentation on reserve scarcity modelling under real-time pricing (no title,
# author or date).
name: A settlement price from seven dispatch prices
reserve_classes: []
cvp: pre-rtp

islands:
  NI: {demand: 100, risks: {}}
offers:
  marginal: {island: NI, energy: [{mw: 200, price: 0}]}

periods:  # each starts as the one before ends
  - {start: 2025-08-11 18:00, minutes: 287 s, set: {offers.marginal.energy.0.price: 143.61}}
  - {minutes: 293 s, set: {offers.marginal.energy.0.price: 210.42}}
  - {minutes: 353 s, set: {offers.marginal.energy.0.price: 283.36}}
  - {minutes: 293 s, set: {offers.marginal.energy.0.price: 3315.89}}
  - {minutes: 85 s, set: {offers.marginal.energy.0.price: 20459.18}}
  - {minutes: 173 s, set: {offers.marginal.energy.0.price: 7809.20}}
  - {minutes: 316 s, set: {offers.marginal.energy.0.price: 5279.74}}

expect:  # published
  settlement.2025-08-11.37.islands.NI.energy: 3296.04
