# One violation relieves both risk setters, and each of them brings 8 MW to its tranche.
# Least cost: each makes 50 MW, so 500 + 1,000 + 40 x 3 + 10 x 400 = 5,620.
rules: spd-16
reserve_classes: [fir]
islands: {NI: {demand: 100, risks: {acce: {}}}}
offers:
  A: {island: NI, risk_setter: true, energy: [{mw: 60, price: 10}]}
  B: {island: NI, risk_setter: true, energy: [{mw: 60, price: 20}]}
  ripple: {island: NI, fir: [{mw: 40, price: 3, type: il}]}
cvp: {energy: 10000, reserve_deficit: 900, risk_violation: [{mw: 8, fir: 400}]}
