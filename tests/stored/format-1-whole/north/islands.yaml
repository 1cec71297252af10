islands:
  NI: {demand: 420, risks: {dcce: {}, acce: {}, acece: {minimum: 30}}}
  SI: {demand: 100, risks: {}}
hvdc: {max_north: 200, max_south: 200, losses: [{up_to: 200, ratio: 0.03}]}
offers:
  hydro: {island: SI, energy: [{mw: 400, price: 10}]}
  steam: {island: NI, risk_setter: true, energy: [{mw: 200, price: 80}]}
  chillers: {island: NI, fir: [{mw: 90, price: 9, type: il}], sir: [{mw: 90, price: 7, type: il}]}
bids:
  pumps: {island: SI, blocks: [{mw: 15, price: 200}]}
cvp: rtp-proposal
periods:
  - {start: "17:00"}
  - {set: {islands.NI.demand: 150}}
