# Every key of `storage`.
name: Two batteries on a line
minutes: 60
islands:
  NI: {risks: {acce: {minimum: 40}}}
nodes:
  dam: {island: NI, reference: true}
  town: {island: NI, demand: 60}
branches:
  line: {from: dam, to: town, capacity: 150, reactance: 0.1}
offers:
  hydro: {node: dam, energy: [{mw: 200, price: 20}]}
  diesel: {node: town, energy: [{mw: 200, price: 400}]}
  mill:
    node: town
    fir: [{mw: 100, price: 9, type: il}]
    sir: [{mw: 100, price: 4, type: il}]
storage:
  town:
    node: town
    trader: NEW
    mw: 40
    hours: 2
    efficiency: 0.8
    start: 0.25
    cycle_cost: 3
    fir: 1
    sir: 0.5
    reserve_minutes: 30
  spare: {island: NI, mw: 10, mwh: 10, in_service: false}
periods:
  - {name: night}
  - {name: peak, set: {nodes.town.demand: 200}}
# It charges 40 MW, and gives back 0.8 of that. Diesel makes the other 18 MW that the line cannot bring.
expect:
  periods.night.storage.town.charge: 40
  periods.peak.storage.town.discharge: 32
  periods.peak.storage.town.value: 385.5
  periods.peak.offers.diesel.energy: 18
