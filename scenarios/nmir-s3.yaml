# The link can back off only to its pole minimum, which limits reverse sharing.
# The published net HVDC risk is zero, so none is listed.
# Source: Transpower, "National Market for Instantaneous Reserves: Design and Scenarios".
name: S3, the reverse zone
extends: nmir-base.yaml

hvdc: {fixed_flow: 121}

expect:  # published, with MW as whole numbers
  hvdc.sharing.fir.forward_limit: {value: 208, tolerance: 1}
  hvdc.sharing.fir.reverse_limit: {value: 25, tolerance: 1}
  islands.NI.fir.cleared: {value: 209, tolerance: 1}
  islands.SI.fir.cleared: {value: 65, tolerance: 1}
  islands.NI.fir.shared_in: {value: 61, tolerance: 1}
  islands.SI.fir.shared_in: {value: 45, tolerance: 1}
  # derived: the source gives only the marginal tranche, and its price is assumed
  islands.NI.fir.price: 2  # TR2
  islands.SI.fir.price: 5  # TR3
