# Three winter days, for trying `study` and what-ifs. On the second evening the wind drops as demand
# peaks, and the North Island runs short of reserve and then of energy.
# Made up: every trader, offer and demand. None is a real company's, or a real day's.
name: A cold snap, with made-up offers
periods: cold-snap.csv

islands:
  NI:
    risks: {dcce: {offset: 500}, acce: {}}
  SI:
    risks: {acce: {minimum: 120}}

offers:  # made up
  geothermal: {trader: STEAM, island: NI, energy: [{mw: 1000, price: 0.01}]}
  wind: {trader: BREEZE, island: NI, energy: [{mw: 700, price: 0.02}]}
  river:
    trader: RIVER
    island: NI
    energy: [{mw: 500, price: 40}, {mw: 500, price: 110}, {mw: 400, price: 190}]
    fir: [{mw: 150, price: 4, type: twd}]
    sir: [{mw: 200, price: 2, type: twd}]
  gas:
    trader: FLAME
    island: NI
    risk_setter: true
    energy: [{mw: 200, price: 70}, {mw: 180, price: 150}]
  peaker: {trader: FLAME, island: NI, energy: [{mw: 200, price: 300}, {mw: 150, price: 900}]}
  ripple_control:
    trader: RELAY
    island: NI
    fir: [{mw: 260, price: 1, type: il}]
    sir: [{mw: 220, price: 0.5, type: il}]
  lakes:
    trader: LAKES
    island: SI
    energy: [{mw: 1900, price: 20}, {mw: 700, price: 85}, {mw: 700, price: 160}]
    fir: [{mw: 200, price: 0.5, type: twd}]
    sir: [{mw: 200, price: 0.2, type: twd}]

hvdc:  # made up
  max_north: 1000
  max_south: 700
  losses: [{up_to: 500, ratio: 0.03}, {up_to: 1000, ratio: 0.08}]
