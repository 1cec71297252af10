# At $4,500 the two deficits together cost less than shedding load, so reserve gives way first.
# Source: a slide presentation on reserve scarcity modelling under real-time pricing (no title,
# author or date).
name: Case 1b, reserve runs short before load is shed
extends: case-1-base.yaml

cvp: {reserve_deficit: 4500}

expect:  # published
  islands.NI.energy.price: 9000.01
  islands.NI.fir.price: 4500
  islands.NI.sir.price: 4500
  offers.generator.energy: 1300
  offers.generator.fir: 200
  offers.generator.sir: 200
  hvdc.sent: 350
  islands.NI.energy.shortage: 0
  islands.NI.fir.deficit: 50
  islands.NI.sir.deficit: 50
