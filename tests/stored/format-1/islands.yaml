# Stored with release 1.0.0. Never edit: it shows that such files still open.
version: 1
name: Two islands
islands:
  NI: {demand: 300, shared_nfr: 10, risks: {dcce: {offset: 50}, acce: {minimum: {fir: 20, sir: 30}}}}
  SI: {demand: 100, risks: {}}
offers:
  north:
    island: NI
    capacity: 400
    energy: [{mw: 400, price: 100}]
    fir: [{mw: 100, price: 1, type: plsr, percent: 50}]
    sir: [{mw: 100, price: 2, type: twd}]
  south: {island: SI, energy: [{mw: 400, price: 19}]}
bids:
  smelter: {island: SI, blocks: [{mw: 10, price: 300}]}
hvdc: {max_north: 400, max_south: 400, fixed_flow: 100, losses: [{up_to: 400, ratio: 0.05}]}
sharing: {control_band: 250, pole_minimum: 35, round_power_exit: 20}
cvp: {preset: rtp-proposal, energy: 10000}
periods:
  - {start: 2025-02-26 17:30, minutes: 15}
  - {minutes: 15, set: {islands.NI.demand: 310}}
expect:
  islands.NI.energy.price: 100
  islands.NI.fir.cleared: 45  # 95 MW received, less the offset
