# Case study 2: three risks (A, B and the link) lean on the same reserve.
# Source: a slide presentation on reserve scarcity modelling under real-time pricing (no title,
# author or date).
name: Base of case study 2
extends: scarcity-base.yaml

islands:
  NI: {demand: 1510}  # one published slide misprints this as 1650

offers:
  A:
    island: NI
    capacity: 350
    risk_setter: true
    energy: [{mw: 350, price: 0.01}]
    fir: [{mw: 20, price: 1}]
    sir: [{mw: 30, price: 1}]
  B:
    island: NI
    capacity: 350
    risk_setter: true
    energy: [{mw: 350, price: 0.02}]
    fir: [{mw: 20, price: 2}]
    sir: [{mw: 30, price: 2}]
  peaker:
    island: NI
    energy: [{mw: 100, price: 5000}]
  hydro:
    island: NI
    capacity: 1000
    energy: [{mw: 1000, price: 100}]
    fir: [{mw: 200, price: 3}]
    sir: [{mw: 300, price: 3}]

hvdc: {max_north: 2000, max_south: 2000}  # assumed: the study says only that it is never full
