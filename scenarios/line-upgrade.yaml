# Two circuits bring hydro to a town, all illustrative. Each is rated at 200 MW, but either may trip,
# so a constraint for each holds their total to what the other could then carry. Those bind first.
name: Two circuits, held by their constraints
reserve_classes: []
date: 2025-08-11

islands:
  NI: {risks: {}}

nodes:
  dam: {island: NI}
  town: {island: NI, demand: 120, reference: true}

branches:
  dam_town1: {from: dam, to: town, capacity: 200}
  dam_town2: {from: dam, to: town, capacity: 200}

constraints:
  dam_town1_if_2_trips: {branches: {dam_town1: 1, dam_town2: 1}, limit: 150}
  dam_town2_if_1_trips: {branches: {dam_town1: 1, dam_town2: 1}, limit: 150.2}

offers:
  hydro: {node: dam, trader: LAKE, energy: [{mw: 400, price: 10}]}
  diesel: {node: town, trader: FLAME, energy: [{mw: 200, price: 110}]}

periods:
  - {start: "17:00"}
  - {set: {nodes.town.demand: 220}}
  - {set: {nodes.town.demand: 260}}

expect:  # derived: the first constraint lets 150 MW through, and the diesel makes the rest
  periods.2025-08-11 18:00.offers.diesel.energy: 110
  periods.2025-08-11 18:00.nodes.town.price: 110
