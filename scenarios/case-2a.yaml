# One MW of deficit relieves all three risks, so $10,000 frees three MW of energy. That caps the
# energy price near $3,333, and the $5,000 peaker stands idle while reserve is short.
# Source: a slide presentation on reserve scarcity modelling under real-time pricing (no title,
# author or date).
name: Case 2a, one deficit relieves three risks
extends: case-2-base.yaml

cvp: {reserve_deficit: 10000}

expect:  # published
  islands.NI.energy.price: 3334.35
  islands.NI.fir.price: 10000
  islands.NI.sir.price: 3
  offers.A.energy: 230
  offers.A.fir: 20
  offers.A.sir: 30
  offers.B.energy: 230
  offers.B.fir: 20
  offers.B.sir: 30
  offers.peaker.energy: 0
  offers.hydro.energy: 800
  offers.hydro.fir: 200
  offers.hydro.sir: 200
  hvdc.sent: 250
  islands.NI.fir.deficit: 10
  # derived
  islands.NI.energy.price_range: [3334.35, 4951.52]
  islands.NI.sir.price_range: [3, 4854.52]
