version: 1
name: A town whose price and uncovered risk must stay within bounds
reserve_classes: [fir]
cvp: rtp-2022
islands:
  NI: {demand: 100}
offers:
  gas: {island: NI, risk_setter: true, energy: [{mw: 150, price: 80}]}
  mill: {island: NI, fir: [{mw: 90, price: 2, type: il}]}
expect:  # gas lacks 10 MW of cover, so a MW more costs $80 and $3,500 of violation
  islands.NI.fir.uncovered: {at_most: 10}
  islands.NI.energy.generation: {at_least: 99, tolerance: 0}
  islands.NI.energy.price: {at_least: 3500, at_most: 3580}
