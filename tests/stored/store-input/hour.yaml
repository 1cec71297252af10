# The scenario of the stores beside this folder: an hour of 100 MW at $30.
islands:
  NI: {demand: 100, risks: {}}
offers:
  plant: {island: NI, trader: OLD, energy: [{mw: 500, price: 30}]}
date: 2025-08-11
periods: [{start: "17:00"}, {start: "17:30"}]
