# S2 with the cheapest tranche in the SI. Shared reserve cannot cover the link's own risk, so the
# NI must still clear 155 MW of its own.
# Source: Transpower, "National Market for Instantaneous Reserves: Design and Scenarios".
name: S2b, the cheap reserve is in the south
extends: nmir-base.yaml

hvdc: {fixed_flow: 545}
islands:
  NI:
    risks:
      dcece: {offset: 405.14}  # assumed: gives the published net risk of 155 MW

offers:
  north_reserve:
    fir: [{mw: 90, price: 2, type: il}, {mw: 225, price: 20, type: il}]
  south_reserve:
    fir:
      - {mw: 130, price: 1, type: il}
      - {mw: 60, price: 2, type: il}
      - {mw: 10, price: 5, type: il}
      - {mw: 45, price: 10, type: il}
      - {mw: 30, price: 20, type: il}

expect:  # published, with MW as whole numbers
  risks.NI.fir.dcece.hvdc.mw: {value: 155, tolerance: 1}
  hvdc.sharing.fir.forward_limit: {value: 208, tolerance: 1}
  hvdc.sharing.fir.reverse_limit: {value: 189, tolerance: 1}
  islands.NI.fir.cleared: {value: 155, tolerance: 1}
  islands.SI.fir.cleared: {value: 140, tolerance: 1}
  islands.NI.fir.shared_in: {value: 115, tolerance: 1}
  islands.SI.fir.shared_in: {value: 0, tolerance: 1}
  # derived: the source gives only the marginal tranche, and its price is assumed
  islands.NI.fir.price: 20  # TR5
  islands.SI.fir.price: 2  # TR2
