# Only the first tranches ($4,500 + $4,000) are cheaper than shedding load.
# Source: a slide presentation on reserve scarcity modelling under real-time pricing (no title,
# author or date).
name: Case 1c, some risk is violated before load is shed
extends: case-1-base.yaml

cvp: {preset: rtp-proposal, energy: 10000}

expect:  # published
  risks.NI.fir.dcce.hvdc.violation: 10
  risks.NI.sir.dcce.hvdc.violation: 10
  # derived
  islands.NI.energy.price: 10000
  islands.NI.fir.price: 4500
  islands.NI.sir.price: 5499.99
  offers.generator.energy: 1300
  offers.generator.fir: 200
  offers.generator.sir: 200
  hvdc.sent: 310
  islands.NI.energy.shortage: 40
  islands.NI.fir.deficit: 0
  islands.NI.sir.deficit: 0
