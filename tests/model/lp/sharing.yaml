# The band is 250 - 30 = 220 MW, the ceilings are 400 - 30 and 200 - 30 MW, and the reverse floor is
# 35 + 30 = 65 MW. The SI's pool has its 12 MW of NFR too, and 80% of what is received counts. A name
# has the island that sends the energy. The NI does not, so the bounds shut its side.
# Least cost: the SI lends 100 + 12 MW, which leaves the NI 90 - 89.6 MW to buy:
# 250 x 10 + 100 x 80 + 100 x 1 + 0.4 x 3 = 10,601.20.
reserve_classes: [fir]
islands:
  NI: {demand: 300, risks: {acce: {minimum: 90}}}
  SI: {demand: 50, risks: {acce: {minimum: 60}}, shared_nfr: 12}
offers:
  hydro: {island: SI, energy: [{mw: 500, price: 10}], fir: [{mw: 100, price: 1}]}
  gas: {island: NI, energy: [{mw: 300, price: 80}]}
  ripple: {island: NI, fir: [{mw: 120, price: 3, type: il}]}
hvdc: {max_north: 400, max_south: 200, modulation_risk: 30, fixed_flow: 200}
sharing: {control_band: 250, pole_minimum: 35, round_power: false, effectiveness: 0.8}
cvp: {energy: 10000, reserve_deficit: 900}
