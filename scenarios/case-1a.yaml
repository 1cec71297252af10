# One more MW over the link would need a MW of FIR deficit and a MW of SIR deficit, $20,000 in all.
# Shedding load costs $10,000, so load is shed while reserve is kept whole.
# Source: a slide presentation on reserve scarcity modelling under real-time pricing (no title,
# author or date).
name: Case 1a, load is shed before reserve
extends: case-1-base.yaml

cvp: {reserve_deficit: 10000}

expect:  # published
  islands.NI.energy.price: 10000
  islands.NI.fir.price: 100
  islands.NI.sir.price: 9899.99
  offers.generator.energy: 1300
  offers.generator.fir: 200
  offers.generator.sir: 200
  hvdc.sent: 300
  islands.NI.energy.shortage: 50
  islands.NI.fir.deficit: 0
  islands.NI.sir.deficit: 0
  # derived
  islands.NI.fir.price_range: [100, 9799.99]
  islands.NI.sir.price_range: [200, 9899.99]
