# Case study 1: the link is the only risk, and the NI has too little reserve to import all it needs.
# Source: a slide presentation on reserve scarcity modelling under real-time pricing (no title,
# author or date).
name: Base of case study 1
extends: scarcity-base.yaml

islands:
  NI: {demand: 1650}  # with no `risks`, it covers dcce and acce

offers:
  generator:
    island: NI
    capacity: 1500
    energy: [{mw: 1500, price: 100}]
    fir: [{mw: 200, price: 20}]
    sir: [{mw: 250, price: 30}]
  interruptible_load:
    island: NI
    fir: [{mw: 100, price: 100, type: il}]
    sir: [{mw: 100, price: 200, type: il}]

hvdc: {max_north: 2000, max_south: 2000}  # assumed: the study says only that it is never full
