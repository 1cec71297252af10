version: 1
name: Metered plant behind a line
rules: spd-16
real_time: true
ramping: none
reserve_classes: [fir]
islands:
  NI: {risks: {acce: {}}}
nodes:
  mill: {island: NI}
  city: {island: NI, demand: 100, reference: true}
branches:
  line: {from: mill, to: city, capacity: 100, resistance: -0.01 as published, loss_tranches: 1}
  spare: {from: mill, to: city, capacity: 100, in_service: false}
offers:
  cogen: {node: mill, initial_mw: 30, ramp_up: 0, energy: [{mw: 9999, price: 0.01}]}
  gas: {node: city, initial_mw: 0, ramp_up: 1, energy: [{mw: 200, price: 90}]}
  load: {node: city, fir: [{mw: 50, price: 2, type: il}]}
risk_groups:
  mill: {offers: [cogen], branches: {spare: 1}, kind: plant, classes: [acce]}
expect:  # derived: the line gains 1% of the 30 MW, and with its branch out the group is its plant
  offers.cogen.energy: 30
  offers.gas.energy: 69.7
  islands.NI.fir.cleared: 30
