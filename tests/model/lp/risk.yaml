# The CE risk is 0.9 x (energy + own reserve + 5 - 20), so its row has 0.9 x 15 = 13.5 on the right.
# The ECE risk has 100 - 5 = 95 there, a deficit of its own, and no violation.
# Least cost: the CE risk is 175.5 MW and 160 MW cover it, so 15.5 MW are violated:
# 200 x 50 + 10 x 1 + 150 x 3 + 10 x 400 + 5.5 x 700 = 18,310.
reserve_classes: [fir]
islands:
  NI:
    demand: 200
    risks: {acce: {factor: 0.9, offset: 20}, acece: {offset: 100}}
offers:
  coal:
    island: NI
    risk_setter: true
    frequency_band: 5
    energy: [{mw: 250, price: 50}]
    fir: [{mw: 10, price: 1}]
  ripple: {island: NI, fir: [{mw: 150, price: 3, type: il}]}
cvp:
  energy: 10000
  reserve_deficit: 900
  ece_deficit: 8000
  risk_violation: [{mw: 10, fir: 400}, {mw: 20, fir: 700}]
  risk_violation_classes: [acce]
