# The national market for instantaneous reserve (NMIR). Inputs are published unless marked assumed.
# Source: Transpower, "National Market for Instantaneous Reserves: Design and Scenarios".
name: Base of the reserve sharing scenarios
reserve_classes: [fir]

islands:
  NI:
    demand: 2500  # assumed
    shared_nfr: 31
    risks: {acce: {minimum: 270}}
  SI:
    demand: 1500  # assumed
    shared_nfr: 12
    risks: {acce: {minimum: 110}}

offers:
  north_energy: {island: NI, energy: [{mw: 5000, price: 50}]}  # assumed: any ample offer
  south_energy: {island: SI, energy: [{mw: 5000, price: 40}]}  # assumed: any ample offer
  # The MW in tranches TR1 to TR5 are published. Their prices of $1, 2, 5, 10 and 20 are assumed.
  north_reserve:
    island: NI
    fir:
      - {mw: 130, price: 1, type: il}
      - {mw: 90, price: 2, type: il}
      - {mw: 225, price: 20, type: il}
  south_reserve:
    island: SI
    fir:
      - {mw: 60, price: 2, type: il}
      - {mw: 10, price: 5, type: il}
      - {mw: 45, price: 10, type: il}
      - {mw: 30, price: 20, type: il}

hvdc:
  max_north: 1200
  max_south: 850
  modulation_risk: 30
  losses:
    north:  # assumed: the market's six segments, scaled to the published ratio at 451 to 700 MW
      - {up_to: 203, ratio: 0.0075}
      - {up_to: 451, ratio: 0.03226}
      - {up_to: 700, ratio: 0.05676}
      - {up_to: 949, ratio: 0.08126}
      - {up_to: 1197, ratio: 0.10577}
      - {up_to: 1400, ratio: 0.13052}
    south:  # assumed: fitted to the published 520 MW received for 534 MW sent
      - {up_to: 350, ratio: 0.0102}
      - {up_to: 1400, ratio: 0.05676}

sharing:
  control_band: 250
  pole_minimum: 35
  round_power_exit: {fir: 22.5, sir: 190}
  effectiveness: {fir: 0.8, sir: 1}  # SIR's is assumed
