# What both real-time pricing case studies share: a South Island with cheap energy to spare and no
# reserve requirement, and a lossless link that never fills.
# Source: a slide presentation on reserve scarcity modelling under real-time pricing (no title,
# author or date).
name: Base of the reserve scarcity case studies

islands:
  SI: {demand: 1000, risks: {}}

offers:
  south:
    island: SI
    energy: [{mw: 3000, price: 0.01}]

cvp:
  energy: 10000
  reserve_deficit: 10000
