# For `event --trip thermal --mw 80`: hydro and the mill each hold 50 MW, and 80 MW must be called.
# Made up: every offer.
name: A trip smaller than the largest risk
reserve_classes: [sir]

islands:
  NI: {demand: 300, risks: {acce: {}}}

offers:  # made up
  thermal: {island: NI, risk_setter: true, energy: [{mw: 100, price: 20}]}
  hydro:
    island: NI
    energy: [{mw: 160, price: 40}, {mw: 60, price: 90}, {mw: 80, price: 150}]
    sir: [{mw: 60, price: 2, type: twd}]
  mill: {island: NI, sir: [{mw: 50, price: 1, type: il, call_price: 120}]}

expect:  # derived: thermal is cheapest and runs in full, so hydro makes 200 MW, in its $90 block
  islands.NI.energy.price: 90
  offers.hydro.sir: 50
  offers.mill.sir: 50
