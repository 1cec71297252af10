# However cheap a unit is, it can run only as hard as reserve can cover. The prices are assumed.
# Source: "Reserves in the NZEM", a paper for market participants (1997).
name: 1997, risky plant is held back
extends: 1997-base.yaml

offers:
  risky_plant: {island: NI, risk_setter: true, energy: [{mw: 250, price: 10}]}
  interruptible_load: {island: NI, fir: [{mw: 100, price: 5, type: il}]}

expect:  # published
  offers.risky_plant.energy: 100
  islands.NI.fir.cleared: 100
