# What the 1997 examples share: one class of reserve, and NI energy to fall back on.
# Source: "Reserves in the NZEM", a paper for market participants (1997).
name: Base of the 1997 examples
reserve_classes: [fir]

islands:
  NI: {demand: 1000}  # assumed

offers:
  other_plant: {island: NI, energy: [{mw: 3000, price: 50}]}  # assumed: sets no risk
