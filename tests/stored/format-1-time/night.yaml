# The keys that release 1.2.0 added for time: `through`, `columns`, `where` and a table's end.
reserve_classes: []
islands:
  NI: {risks: {}}
buses:
  off: {island: NI, live: false}
nodes:
  town: {island: NI, demand: 100, reference: true}
  dead: {buses: {off: 1}, demand: 8}
offers:
  plant: {node: town, energy: [{mw: 500, price: 30}]}
periods:
  - {csv: export.csv, where: {Node: town}, columns: {MW: nodes.town.demand}}
changes:
  - {csv: export.csv, where: {Node: hill}, columns: {MW: offers.plant.energy.0.price}}
  - {path: nodes.town.demand, add: 5, from: TP48, through: TP48}
expect:
  periods.23:30.nodes.town.load: 115
  periods.00:00.nodes.town.load: 120
  settlement.48.nodes.town: 41
  settlement.2.nodes.town: 42
  settlement.2.day: 2
  nodes.dead.disconnected: 8
  islands.NI.energy.shortage_at_dead_nodes: 8
