version: 1
name: A farm with a surplus, and a village that is cut off until midnight
date: 2025-08-11
replace_surplus_prices: true
reserve_classes: [fir]
cvp: rtp-2022
islands:
  NI: {risks: {acce: {}}}
nodes:
  city: {island: NI, demand: 100, reference: true}
  farm: {island: NI, demand: -12}
  village: {island: NI, demand: 5}
branches:
  line: {from: farm, to: city, capacity: 10}
  spur: {from: city, to: village, capacity: 10}
offers:
  gas: {node: city, risk_setter: true, energy: [{mw: 200, price: 50}]}
  load: {node: city, fir: [{mw: 85, price: 2, type: il}]}
periods: [{name: before, start: "23:00"}, {name: last, start: "23:30"}]
changes:
  - {path: branches.spur.in_service, value: false, from: "23:30", to: "24:00"}
expect:  # derived: the line takes 10 of the farm's 12 MW, and the gas has 85 MW of cover
  periods.before.nodes.farm.price: 0
  periods.before.offers.gas.energy: 95
  periods.before.islands.NI.fir.uncovered: 10
  periods.last.islands.NI.energy.disconnected: 5
  periods.last.islands.NI.fir.uncovered: 5
