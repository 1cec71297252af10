# Before the national market: each island covers its own risk.
# Source: Transpower, "National Market for Instantaneous Reserves: Design and Scenarios".
name: S1, no sharing
extends: nmir-base.yaml

hvdc: {fixed_flow: 545}
sharing: null
islands:
  NI:
    risks:
      dcece: {offset: 405.14}  # assumed: gives the published net risk of 155 MW

expect:  # published, with MW as whole numbers
  hvdc.received: {value: 530, tolerance: 1}
  risks.NI.fir.dcece.hvdc.mw: {value: 155, tolerance: 1}
  islands.NI.fir.cleared: {value: 270, tolerance: 1}
  islands.SI.fir.cleared: {value: 110, tolerance: 1}
  islands.NI.fir.shared_in: {value: 0, tolerance: 1}
  islands.SI.fir.shared_in: {value: 0, tolerance: 1}
  # derived: the source gives only the marginal tranche, and its price is assumed
  islands.NI.fir.price: 20  # TR5
  islands.SI.fir.price: 10  # TR4
