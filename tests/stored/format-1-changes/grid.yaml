# The keys that release 1.1.0 added, for a network.
reserve_classes: [fir]
shortfall_transfer: true
shortfall_loops: 3
shortfall_margin: 0.001
islands:
  NI:
    risks: {dcce: {offset: 60, pole_ramp_up: 50}}
  SI: {risks: {}}
buses:
  spur: {island: NI, detached: true}
nodes:
  north: {island: NI, demand: 120}
  south: {island: SI}
branches:
  pole_1: {from: south, to: north, capacity: 80, hvdc: true}
  pole_2: {from: south, to: north, capacity: 80, hvdc: true}
hvdc: {}
offers:
  lake: {node: south, energy: [{mw: 200, price: 10}]}
  mill: {node: north, fir: [{mw: 100, price: 2, type: il}]}
