# For an hour, 60 MW at $10 and 40 MW at $30: load pays $3,000.
islands:
  NI: {demand: 100, risks: {}}
offers:
  cheap: {island: NI, energy: [{mw: 60, price: 10}]}
  dear: {island: NI, energy: [{mw: 60, price: 30}]}
periods: [{start: 2025-08-11 17:00, minutes: 60}]
