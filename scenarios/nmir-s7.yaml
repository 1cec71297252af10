# Both classes, with the flow south. The flow is misprinted once as 543 MW.
# Source: Transpower, "National Market for Instantaneous Reserves: Design and Scenarios".
name: S7, flow south with FIR and SIR
extends: nmir-base.yaml
reserve_classes: [fir, sir]

hvdc: {fixed_flow: -534}
islands:
  NI:
    risks:
      acce: {minimum: {fir: 265, sir: 360}}
  SI:
    shared_nfr: 0  # assumed: the published 147 and 118 MW leave it out. With 12, the NI clears 136
    risks:  # assumed offsets: they give the published net risks of 24 and 35, and 140 and 165 MW
      acce: {minimum: {fir: 110, sir: 125}}
      dcce: {offset: {fir: 525.99, sir: 514.99}}
      dcece: {offset: {fir: 409.99, sir: 384.99}}

offers:
  north_reserve:
    sir:
      - {mw: 145, price: 1, type: il}
      - {mw: 145, price: 2, type: il}
      - {mw: 155, price: 10, type: il}
  south_reserve:
    sir:
      - {mw: 80, price: 2, type: il}
      - {mw: 50, price: 5, type: il}
      - {mw: 45, price: 10, type: il}

expect:  # published, with MW as whole numbers
  hvdc.received: {value: 520, tolerance: 1}
  islands.NI.fir.cleared: {value: 147, tolerance: 1}
  islands.SI.fir.cleared: {value: 140, tolerance: 1}
  islands.NI.fir.shared_in: {value: 118, tolerance: 1}
  islands.SI.fir.shared_in: {value: 0, tolerance: 1}
  hvdc.sharing.sir.forward_limit: {value: 220, tolerance: 1}
  hvdc.sharing.sir.reverse_limit: {value: 220, tolerance: 1}
  islands.NI.sir.cleared: {value: 185, tolerance: 1}
  islands.SI.sir.cleared: {value: 165, tolerance: 1}
  islands.NI.sir.shared_in: {value: 175, tolerance: 1}
  islands.SI.sir.shared_in: {value: 0, tolerance: 1}
  # derived: the source gives only the marginal tranche, and its price is assumed
  islands.NI.fir.price: 2  # TR2
  islands.SI.fir.price: 20  # TR5
  islands.NI.sir.price: 2  # TR2
  islands.SI.sir.price: 10  # TR4
