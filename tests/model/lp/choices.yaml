# The battery may buy 25 MW if `charging` is 1, and sell 20 MW if it is 0. The bounds hold the choices
# that were made: the smelter's block clears whole, and the battery does not charge.
# Least cost: 130 x 60 + 10 x 70 - 40 x 500 = -11,500.
reserve_classes: []
islands: {NI: {demand: 100, risks: {}}}
offers:
  gas: {island: NI, energy: [{mw: 130, price: 60}]}
  discharge: {island: NI, energy: [{mw: 20, price: 70}]}
bids:
  charge: {island: NI, blocks: [{mw: 25, price: 90}]}
  smelter: {island: NI, discrete: true, blocks: [{mw: 40, price: 500}]}
batteries:
  ruakaka: {load: [charge], generation: [discharge]}
cvp: {energy: 10000}
