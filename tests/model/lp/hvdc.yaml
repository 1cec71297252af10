# 98% of the first 100 MW arrive, and 90% of the rest. The risk is what arrives + 30 - 100, so its
# row has 70 on the right. The bounds hold the flow in its best range: north, on the second segment.
# Least cost: 120 MW of reserve let 190 MW arrive, of 100 + 92 / 0.9 MW sent. So hydro makes
# 252.22 MW and gas 110 MW: 2,522.22 + 8,800 + 360 = 11,682.22.
reserve_classes: [fir]
islands:
  NI: {demand: 300, risks: {dcce: {offset: 100}}}
  SI: {demand: 50, risks: {}}
offers:
  hydro: {island: SI, energy: [{mw: 500, price: 10}]}
  gas: {island: NI, energy: [{mw: 300, price: 80}]}
  ripple: {island: NI, fir: [{mw: 120, price: 3, type: il}]}
hvdc:
  max_north: 400
  max_south: 200
  modulation_risk: 30
  losses: [{up_to: 100, ratio: 0.02}, {up_to: 400, ratio: 0.1}]
cvp: {energy: 10000, reserve_deficit: 900}
