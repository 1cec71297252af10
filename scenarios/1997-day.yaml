# A day on the reserve factors in use on 22 January 1997, read from 1997-day.csv.
# Published: the FIR and SIR factors, the minimum risks and the pole overload.
# Illustrative: every offer, the demand and the link, because that day's were not published.
# Source: "Reserves in the NZEM", a paper for market participants (1997).
name: 22 January 1997, with illustrative offers
periods: 1997-day.csv

islands:
  NI:
    risks: {dcce: {offset: 516}, acce: {}}
  SI:
    risks: {acce: {minimum: 50}}

offers:  # illustrative
  north_thermal:
    island: NI
    risk_setter: true
    ramp_up: 120
    ramp_down: 120
    initial_mw: 180
    energy: [{mw: 150, price: 15}, {mw: 100, price: 32}]
  north_hydro:
    island: NI
    energy: [{mw: 900, price: 5}, {mw: 600, price: 38}, {mw: 400, price: 55}]
    fir: [{mw: 100, price: 2, percent: 20}, {mw: 150, price: 9, percent: 30}]
    sir: [{mw: 200, price: 1, percent: 30}, {mw: 150, price: 4, percent: 30}]
  north_peaker: {island: NI, energy: [{mw: 400, price: 120}]}
  north_il:
    island: NI
    fir: [{mw: 120, price: 4, type: il}]
    sir: [{mw: 120, price: 3, type: il}]
  south_unit: {island: SI, risk_setter: true, energy: [{mw: 120, price: 8}]}
  south_hydro:
    island: SI
    energy: [{mw: 1800, price: 10}, {mw: 1000, price: 22}]
    fir: [{mw: 200, price: 1.5}]
    sir: [{mw: 200, price: 0.5}]

hvdc:  # illustrative
  max_north: 1040
  max_south: 600
  losses: [{up_to: 500, ratio: 0.03}, {up_to: 1040, ratio: 0.09}]
