# With the poles running in opposite directions, the link can turn round at once.
# The published net HVDC risk is zero, so none is listed.
# Source: Transpower, "National Market for Instantaneous Reserves: Design and Scenarios".
name: S5, the round power zone
extends: nmir-base.yaml

hvdc: {fixed_flow: 11}

expect:  # published, with MW as whole numbers
  hvdc.sharing.fir.forward_limit: {value: 208, tolerance: 1}
  hvdc.sharing.fir.reverse_limit: {value: 189, tolerance: 1}
  islands.NI.fir.cleared: {value: 220, tolerance: 1}
  islands.SI.fir.cleared: {value: 51, tolerance: 1}
  islands.NI.fir.shared_in: {value: 50, tolerance: 1}
  islands.SI.fir.shared_in: {value: 59, tolerance: 1}
  # derived: the source gives only the marginal tranche, and its price is assumed
  islands.NI.fir.price: 2.52  # TR2 / (0.8 x (1 - 0.0075))
  islands.SI.fir.price: 2  # TR2
