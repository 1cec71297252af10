# `new` loses 0.01 x 0.02 x 200 = 4% at the end that receives, and each end bears half of its fixed
# loss. A flow is the lake's angle over the reactance: 10 or 5 times it. A breach is more flow.
# Least cost: `new` carries twice what `old` does, so the corridor holds them to 80 and 40 MW.
# Hydro makes 121 MW, and gas 151 - 76.8 - 40 = 34.2 MW: 1,210 + 1,710 = 2,920.
reserve_classes: []
islands: {NI: {risks: {}}}
nodes:
  lake: {island: NI}
  city: {island: NI, demand: 150, reference: true}
branches:
  new: {from: lake, to: city, capacity: 200, reactance: 0.1, resistance: 0.02, loss_tranches: 1, fixed_loss: 2}
  old: {from: lake, to: city, capacity: 60, reverse_capacity: 50, reactance: 0.2, loss_tranches: 0}
offers:
  hydro: {node: lake, energy: [{mw: 400, price: 10}]}
  gas: {node: city, energy: [{mw: 400, price: 50}]}
constraints:
  corridor: {limit: 100, branches: {new: 1, old: 0.5}}
  must_run: {sense: at_least, limit: 20, energy: {gas: 1}}
cvp: {energy: 10000}
