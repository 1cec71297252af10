# The link's own risk sets the NI's reserve, which then covers the SI for nothing.
# The assumed loss curve gives 933 MW received, where 925 MW is published.
# Source: Transpower, "National Market for Instantaneous Reserves: Design and Scenarios".
name: S6, high flow north
extends: nmir-base.yaml

hvdc: {fixed_flow: 980}
islands:
  NI:
    risks:  # assumed offsets: they give the published net risks of 342 and 440 MW
      dcce: {offset: 620.83}
      dcece: {offset: 522.83}

expect:  # published, with MW as whole numbers
  risks.NI.fir.dcce.hvdc.mw: {value: 342, tolerance: 1}
  risks.NI.fir.dcece.hvdc.mw: {value: 440, tolerance: 1}
  hvdc.sharing.fir.forward_limit: {value: 178, tolerance: 1}
  hvdc.sharing.fir.reverse_limit: {value: 189, tolerance: 1}
  islands.NI.fir.cleared: {value: 440, tolerance: 1}
  islands.SI.fir.cleared: {value: 0, tolerance: 1}
  islands.NI.fir.shared_in: {value: 0, tolerance: 1}
  islands.SI.fir.shared_in: {value: 110, tolerance: 1}
  # derived: the source gives only the marginal tranche, and its price is assumed
  islands.NI.fir.price: 20  # TR5
  islands.SI.fir.price: 0
