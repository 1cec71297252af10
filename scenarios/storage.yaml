# A battery with a state of charge, over two hours. The offers are made up.
#
# Derived by hand. With no battery the day costs 60 x 20 + (100 x 20 + 100 x 50 + 50 x 200), or
# $18,200. Each MWh that the battery buys at $50 or less gives 0.8 MWh at the peak, so it charges
# until the $200 offer is not needed: 50 / 0.8 = 62.5 MW. The next MW at the peak then comes from the
# battery, and costs 50 / 0.8 = $62.50. So it saves the market $8,075, and earns nothing itself.
#
# With `--set storage.battery.mw=50` it can charge only 50 MW, and gives back 40. The peak's price
# stays at $200, the day costs $11,500, and the battery earns 40 x 200 - 50 x 50 = $5,500.
name: A battery that sets the price at the peak
minutes: 60
reserve_classes: []

islands:
  NI: {demand: 60}

offers:
  hydro: {island: NI, energy: [{mw: 100, price: 20}]}
  gas: {island: NI, energy: [{mw: 100, price: 50}]}
  peaker: {island: NI, energy: [{mw: 100, price: 200}]}

storage:
  battery: {island: NI, trader: NEW, mw: 100, mwh: 100, efficiency: 0.8, start: 0}

periods:
  - {name: night}
  - {name: peak, set: {islands.NI.demand: 250}}

expect:  # derived
  periods.night.storage.battery.charge: 62.5
  periods.night.storage.battery.state: 50
  periods.night.islands.NI.energy.price: 50
  periods.night.cost.total: 3125
  periods.peak.storage.battery.discharge: 50
  periods.peak.storage.battery.state: 0
  periods.peak.islands.NI.energy.price: 62.5
  periods.peak.cost.total: 7000
  storage.battery.value: 62.5
