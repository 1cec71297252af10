version: 1
name: Every key of a variants file
description: Each comment gives what load pays in hour.yaml.
variants:
  preset: {cvp: pre-rtp, description: Nothing is short.}  # 100 x $30
  own penalties:  # 100 x $20
    cvp: {preset: rtp-2022, reserve_deficit: 900}
    set: {offers.cheap.energy: [{mw: 110, price: 20}]}
  penalty file:  # 100 x $25
    cvp: penalties.yaml
    set: {offers.dear.energy.0.price: 25}
  listed:  # 50 x $10
    changes: [{path: islands.NI.demand, value: 50}]
  changes file: {changes: less.yaml}  # 55 x $10
  all three:  # 110 x ($30 x 2 + $5)
    set: {islands.NI.demand: 110}
    add: {offers.dear.energy.0.price: 5}
    scale: {offers.dear.energy.0.price: 2}
