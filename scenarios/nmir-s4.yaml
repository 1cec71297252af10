# The flow is too high for round power and too low to back off, so the SI gets no help.
# The published net HVDC risk is zero, so none is listed.
# Source: Transpower, "National Market for Instantaneous Reserves: Design and Scenarios".
name: S4, the no reverse zone
extends: nmir-base.yaml

hvdc: {fixed_flow: 51}

expect:  # published, with MW as whole numbers
  hvdc.sharing.fir.forward_limit: {value: 208, tolerance: 1}
  hvdc.sharing.fir.reverse_limit: {value: 0, tolerance: 1}
  islands.NI.fir.cleared: {value: 173, tolerance: 1}
  islands.SI.fir.cleared: {value: 110, tolerance: 1}
  islands.NI.fir.shared_in: {value: 97, tolerance: 1}
  islands.SI.fir.shared_in: {value: 0, tolerance: 1}
  # derived: the source gives only the marginal tranche, and its price is assumed
  islands.NI.fir.price: 2  # TR2
  islands.SI.fir.price: 10  # TR4
