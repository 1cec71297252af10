version: 1
name: A pole out, and a dead node, under the rules before real-time pricing
rules: vspd-3
reserve_classes: [fir]
islands:
  NI: {risks: {acce: {minimum: 50}}}
  SI: {risks: {}}
buses:
  spur: {island: NI, live: false}
nodes:
  lake: {island: SI, reference: true}
  city: {island: NI, demand: 130, reference: true}
  mill: {buses: {spur: 1}, demand: 4}
branches:
  pole1: {from: lake, to: city, hvdc: true, capacity: 400, resistance: 0.02, loss_tranches: 0}
  pole2: {from: lake, to: city, hvdc: true, capacity: 200, resistance: 0.02, in_service: false}
hvdc: {}
sharing: {control_band: 250, pole_minimum: 0, round_power: false, losses_count_idle_poles: true}
offers:
  hydro: {node: lake, energy: [{mw: 100, price: 20}]}
  smelter: {node: lake, fir: [{mw: 10, price: 1, type: il}]}
  ripple: {node: city, fir: [{mw: 100, price: 3, type: il}]}
cvp: {energy: [], reserve_deficit: 100000}
expect:  # derived: 10 MW are shared in the second tranche of both poles, 0.46742 x 0.01 x 0.01 x 600
  islands.NI.fir.shared_in: 9.7195
  islands.NI.energy.unsupplied: 30
  nodes.mill.price: 500000
  nodes.mill.disconnected: 4
