# PLSR is at most a quarter of the energy, each MW of spinning reserve takes 1.2 MW of capacity,
# and the interruptible load is at most what the mill buys.
# Least cost: at 115 MW there is room for 35 / 1.2 MW of reserve, of which 28.75 MW is PLSR. That
# leaves 5/6 MW short: 1,150 + 28.75 + 2 x 5/12 + 15 x 3 + 500 x 5/6 - 15 x 300 = -2,858.75.
reserve_classes: [fir]
islands: {NI: {demand: 100, risks: {acce: {minimum: 45}}}}
offers:
  hydro:
    island: NI
    capacity: 150
    reserve_factor: 1.2
    energy: [{mw: 150, price: 10}]
    fir: [{mw: 40, price: 1, percent: 25}, {mw: 10, price: 2, type: twd}]
  ripple: {island: NI, il_bid: mill, fir: [{mw: 30, price: 3, type: il}]}
bids:
  mill: {island: NI, blocks: [{mw: 15, price: 300}]}
cvp: {energy: 1000, reserve_deficit: 500}
