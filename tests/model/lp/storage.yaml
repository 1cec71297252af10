# The battery must end its one period as it began, so charge and discharge are held at 0. It could
# offer 40 MW of reserve while it charged, and 20 MW while it is idle. A MW of charging costs $60
# and frees a MW of reserve that saves 9 - 2 = $7, so a stored MWh costs 53 / 0.87 = $60.92.
# Least cost: 100 x 60 + 20 x 2 + 10 x 9 = 6,130.
reserve_classes: [fir]
islands: {NI: {demand: 100, risks: {acce: {minimum: 30}}}}
offers:
  gas: {island: NI, energy: [{mw: 200, price: 60}]}
  ripple: {island: NI, fir: [{mw: 50, price: 9, type: il}]}
storage:
  battery: {island: NI, mw: 20, mwh: 40, fir: 2}
cvp: {energy: 10000, reserve_deficit: 900}
