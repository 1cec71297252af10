# One lossy line, illustrative. With one tranche it loses 0.01 x 0.025 x 200 = 5% of what it sends.
name: Losses on a line
reserve_classes: []

islands:
  SI: {risks: {}}

nodes:
  dam: {island: SI, reference: true}
  town: {island: SI, demand: 95}

branches:
  line: {from: dam, to: town, capacity: 200, resistance: 0.025, loss_tranches: 1}

offers:
  hydro: {node: dam, energy: [{mw: 300, price: 38}]}

expect:  # derived: 95 / 0.95, and 38 / 0.95
  offers.hydro.energy: 100
  branches.line.loss: 5
  nodes.dam.price: 38
  nodes.town.price: 40
