# A unit's spinning reserve rises with its energy, then falls as it nears capacity. Sweep the
# demand from 0 to 100 to trace the shape. The unit and its bands are published; the rest is assumed.
# Source: "Reserves in the NZEM", a paper for market participants (1997).
name: 1997, the inverted bathtub
extends: 1997-base.yaml

islands:
  NI:
    demand: 10
    risks: {acce: {minimum: 200}}  # more than the unit can give, so it gives all that it can

offers:
  other_plant: null
  unit:
    island: NI
    capacity: 100
    energy: [{mw: 100, price: 10}]
    fir:
      - {mw: 25, price: 1, percent: 25}
      - {mw: 50, price: 2, percent: 100}
      - {mw: 50, price: 3, percent: 400}
  interruptible_load: {island: NI, fir: [{mw: 200, price: 5, type: il}]}

expect:  # derived: 25%, 100% and 400% of 10 MW
  offers.unit.energy: 10
  offers.unit.fir: 52.5
