# The same flow as S1. Each island now counts on the other's reserve, and both clear less.
# Source: Transpower, "National Market for Instantaneous Reserves: Design and Scenarios".
name: S2, sharing both ways
extends: nmir-base.yaml

hvdc: {fixed_flow: 545}
islands:
  NI:
    risks:
      dcece: {offset: 405.14}  # assumed: gives the published net risk of 155 MW

expect:  # published, with MW as whole numbers
  risks.NI.fir.dcece.hvdc.mw: {value: 155, tolerance: 1}
  hvdc.sharing.fir.forward_limit: {value: 208, tolerance: 1}
  hvdc.sharing.fir.reverse_limit: {value: 189, tolerance: 1}
  islands.NI.fir.cleared: {value: 220, tolerance: 1}
  islands.SI.fir.cleared: {value: 54, tolerance: 1}
  islands.NI.fir.shared_in: {value: 50, tolerance: 1}
  islands.SI.fir.shared_in: {value: 56, tolerance: 1}
  # derived: the source gives only the marginal tranche, and its price is assumed
  islands.NI.fir.price: 2.65  # TR2 / (0.8 x (1 - 0.05676))
  islands.SI.fir.price: 2  # TR2
