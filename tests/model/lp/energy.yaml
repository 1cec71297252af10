# Blocks are bounded by their MW, and shortage blocks by 10% and 90% of the demand. Hydro's blocks
# share its capacity of 70 MW, and the wind stops at its potential of 25 MW.
# Least cost: 25 x 1 + 50 x 10 + 20 x 20 + 5 x 1,000 = 5,925. The mill buys nothing.
reserve_classes: []
islands: {NI: {demand: 100, risks: {}}}
offers:
  hydro: {island: NI, capacity: 70, energy: [{mw: 50, price: 10}, {mw: 40, price: 20}]}
  wind: {island: NI, potential: 25, energy: [{mw: 60, price: 1}]}
bids:
  mill: {island: NI, blocks: [{mw: 15, price: 300}]}
cvp: {energy: [{percent: 10, price: 1000}, {percent: 90, price: 2000}]}
