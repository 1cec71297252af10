# At $15,000 a third of a MW of deficit costs more than the peaker, so the peaker runs.
# Source: a slide presentation on reserve scarcity modelling under real-time pricing (no title,
# author or date).
name: Case 2b, a dearer deficit brings the peaker on
extends: case-2-base.yaml

cvp: {reserve_deficit: 15000}

expect:  # published
  islands.NI.energy.price: 5000
  islands.NI.fir.price: 14996.96
  islands.NI.sir.price: 3
  offers.A.energy: 220
  offers.A.fir: 20
  offers.A.sir: 30
  offers.B.energy: 220
  offers.B.fir: 20
  offers.B.sir: 30
  offers.peaker.energy: 30
  offers.hydro.energy: 800
  offers.hydro.fir: 200
  offers.hydro.sir: 190
  hvdc.sent: 240
  islands.NI.fir.deficit: 0
