# An evening on a small grid, all illustrative. The town lies behind a line that carries 100 MW. As
# its demand passes that, its own diesel runs, and then load is shed there. The city hardly notices.
name: A spike behind one line
reserve_classes: []
date: 2025-08-11

islands:
  NI: {risks: {}}

nodes:
  city: {island: NI, demand: 200, reference: true}
  town: {island: NI, demand: 80}

branches:
  city_town: {from: city, to: town, capacity: 100}

offers:
  hydro: {node: city, trader: LAKE, energy: [{mw: 300, price: 40}]}
  gas: {node: city, trader: STEAM, energy: [{mw: 250, price: 120}]}
  diesel: {node: town, trader: FLAME, energy: [{mw: 70, price: 600}]}

periods:
  - {start: "16:00"}
  - {set: {nodes.city.demand: 240, nodes.town.demand: 90}}
  - {set: {nodes.city.demand: 260, nodes.town.demand: 130}}
  - {set: {nodes.city.demand: 280, nodes.town.demand: 174}}
  - {set: {nodes.city.demand: 250, nodes.town.demand: 150}}
  - {set: {nodes.city.demand: 190, nodes.town.demand: 95}}

expect:  # derived: the line and the diesel bring the town 170 MW, and the rest is shed at $10,000
  periods.2025-08-11 17:30.nodes.town.shortage: 4
  periods.2025-08-11 17:30.nodes.town.price: 10000
  periods.2025-08-11 17:30.nodes.city.price: 120
