# Every section that a network's result can have: a link with sharing, bids, a constraint, a
# breach and settlement prices.
islands:
  NI: {risks: {dcce: {offset: 100}, acce: {minimum: 40}}}
  SI: {risks: {acce: {minimum: 20}}}
nodes:
  lake: {island: SI, demand: 50, reference: true}
  port: {island: NI, reference: true}
  city: {island: NI, demand: 300}
branches:
  line: {from: port, to: city, capacity: 250, resistance: 0.01}
hvdc: {max_north: 300, max_south: 200, modulation_risk: 10}
sharing: {control_band: 100, pole_minimum: 20, round_power_exit: 30}
offers:
  hydro: {node: lake, energy: [{mw: 400, price: 10}], fir: [{mw: 60, price: 1}], sir: [{mw: 60, price: 2}]}
  steam: {node: city, risk_setter: true, energy: [{mw: 150, price: 80}], initial_mw: 150, ramp_down: 0}
  chillers: {node: city, fir: [{mw: 70, price: 9, type: il}], sir: [{mw: 70, price: 7, type: il}]}
bids:
  pumps: {node: port, blocks: [{mw: 15, price: 200}]}
constraints:
  river: {limit: 190, energy: {hydro: 1}}
  voltage: {limit: 140, energy: {steam: 1}}
date: 2025-08-11
periods:
  - {start: "17:00"}
  - {set: {nodes.city.demand: 380}}
