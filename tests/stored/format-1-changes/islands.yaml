# The keys that release 1.1.0 added, for two islands.
rules: spd-16
ramping: carried
date: 2026-07-01
islands:
  NI:
    demand: 300
    risks: {acce: {link_factor: 1, link_offset: 0, link_effectiveness: 1}}
offers:
  thermal: {island: NI, trader: FLAME, risk_setter: true, energy: [{mw: 100, price: 20}]}
  hydro: {island: NI, trader: LAKE, initial_mw: 200, ramp_up: 60, energy: [{mw: 400, price: 90}]}
  spare: {island: NI, in_service: false, energy: [{mw: 50, price: 1}]}
  store: {island: NI, energy: [{mw: 20, price: 95}]}
  mill:
    island: NI
    fir: [{mw: 150, price: 1, type: il}]
    sir: [{mw: 150, price: 1, type: il, call_price: 120}]
bids:
  charge: {island: NI, trader: LAKE, in_service: true, blocks: [{mw: 20, price: 92}]}
batteries:
  store: {load: [charge], generation: [store], since: spd-16}
cvp: {preset: rtp-2022, energy_may_pass_demand: false}
periods:
  - {trading_period: 35}
  - {trading_period: 36}
  - {trading_period: 37}
changes:
  - {path: "offers[trader=FLAME].energy.*.price", scale: 1.5}
  - {path: offers.hydro.energy.*.price, at_least: 10, at_most: 80, from: TP36}
  - {path: islands.NI.demand, add: 40, from: "17:30", to: "18:00"}
  - {path: offers.spare.in_service, value: true, from: 2026-07-01 18:00}
  - {csv: profile.csv, minutes: 60}
