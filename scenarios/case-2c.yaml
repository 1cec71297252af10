# Each risk setter now pays for its own violation, so the price no longer depends on their number.
# Source: a slide presentation on reserve scarcity modelling under real-time pricing (no title,
# author or date).
name: Case 2c, each risk pays for its own violation
extends: case-2-base.yaml

cvp: {preset: rtp-proposal, energy: 10000}

expect:  # published
  risks.NI.fir.acce.A.violation: 10
  risks.NI.fir.acce.B.violation: 10
  risks.NI.fir.dcce.hvdc.violation: 10
  # derived
  islands.NI.energy.price: 4502.01
  islands.NI.fir.price: 13502
  islands.NI.sir.price: 3.99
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
  islands.NI.fir.deficit: 0
