# In five minutes the gas can reach 80 + 120 / 12 = 90 MW, or 80 - 240 / 12 = 60 MW.
# Least cost: 90 x 60 + 10 x 1,000 + 10 x 0.5 for the movement = 15,405.
reserve_classes: []
minutes: 5
movement_charge: 0.5
islands: {NI: {demand: 100, risks: {}}}
offers:
  gas: {island: NI, initial_mw: 80, ramp_up: 120, ramp_down: 240, energy: [{mw: 200, price: 60}]}
cvp: {energy: 1000, ramp: 5000}
