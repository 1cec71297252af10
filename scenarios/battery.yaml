# A battery charges or discharges, and never both. The offers are made up.
#
# Derived by hand. While it charges, the battery's load is interruptible, and covers 50 MW of the
# risk at $1 in place of $40. At night that is worth having, and its bid is above the price anyway.
# At the peak the price is $300. Charging would lose 50 x (300 - 60) to save 50 x 39, so it
# discharges, and saves 50 x (300 - 70).
name: A battery that charges at night and discharges at the peak
rules: spd-16
reserve_classes: [fir]

islands:
  NI: {demand: 200, risks: {acce: {minimum: 80}}}

offers:
  hydro: {island: NI, energy: [{mw: 300, price: 50}]}
  peaker: {island: NI, energy: [{mw: 200, price: 300}]}
  chillers: {island: NI, fir: [{mw: 100, price: 40, type: il}]}
  battery_out: {island: NI, energy: [{mw: 50, price: 70}]}
  battery_il: {island: NI, il_bid: battery_in, fir: [{mw: 50, price: 1, type: il}]}

bids:
  battery_in: {island: NI, blocks: [{mw: 50, price: 60}]}

batteries:
  battery: {load: [battery_in, battery_il], generation: [battery_out]}

periods:
  - {name: night}
  - {name: peak, set: {islands.NI.demand: 420}}

expect:  # derived
  periods.night.batteries.battery.mode: charging
  periods.night.islands.NI.energy.price: 50
  periods.night.offers.battery_il.fir: 50
  periods.peak.batteries.battery.mode: discharging
  periods.peak.islands.NI.energy.price: 300
  periods.peak.offers.peaker.energy: 70
  islands.NI.fir.price: 40
