# For `event --trip waikato_unit --mw 50`.
# Published, in "Reserves in the NZEM" (1997): a 50 MW loss in the Waikato takes 50 MW from Huntly, or
# 55 MW from Waikaremoana.
# Assumed: the line, which loses 5 MW of every 55 sent, so as to give those figures. Made up: the offers.
name: A loss in the Waikato
reserve_classes: [sir]

islands:
  NI: {risks: {acce: {}}}

nodes:
  waikato: {island: NI, reference: true, demand: 400}
  tuai: {island: NI}

branches:  # assumed: 0.01 x 0.04 x 227.2727 is a loss of 1 in 11
  line: {from: tuai, to: waikato, capacity: 227.272727, resistance: 0.04, loss_tranches: 1}

offers:  # made up
  waikato_unit: {node: waikato, risk_setter: true, energy: [{mw: 120, price: 10}]}
  river: {node: waikato, energy: [{mw: 100, price: 44}]}
  huntly:
    node: waikato
    energy: [{mw: 200, price: 30}, {mw: 100, price: 60}]
    sir: [{mw: 60, price: 2}]
  waikaremoana:
    node: tuai
    energy: [{mw: 55, price: 5}, {mw: 80, price: 70}]
    sir: [{mw: 60, price: 2, type: twd}]

expect:  # derived: the river makes the last 30 MW, and a MW at Tuai is worth 10/11 of one of those
  nodes.waikato.price: 44
  nodes.tuai.price: 40
