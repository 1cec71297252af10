# Stored with release 1.0.0. Never edit: it shows that such files still open.
islands:
  SI: {risks: {}}
nodes:
  dam: {island: SI, reference: true}
  town: {island: SI, demand: 90}
branches:
  line: {from: dam, to: town, capacity: 200, resistance: 0.05, loss_tranches: 1}
constraints:
  stability: {limit: 150, branches: {line: 1}}
offers:
  hydro: {node: dam, energy: [{mw: 300, price: 18}]}
expect:
  nodes.town.price: 20  # the line loses a tenth
