# If a pole trips, the other can overload to 620 MW. Reserve must cover the rest of what arrives.
# Source: "Reserves in the NZEM", a paper for market participants (1997).
name: 1997, the link as the risk
extends: 1997-base.yaml

islands:
  NI:
    demand: 2500  # assumed
    risks: {dcce: {offset: 620}}
  SI: {demand: 1000, risks: {}}  # assumed

offers:  # assumed
  south: {island: SI, energy: [{mw: 3000, price: 10}]}
  interruptible_load: {island: NI, fir: [{mw: 600, price: 5, type: il}]}

hvdc:
  max_north: 1240
  max_south: 0
  losses: [{up_to: 1240, ratio: 0.072580645}]  # the published 90 MW, as one segment

expect:  # published
  hvdc.sent: 1240
  hvdc.received: 1150
  risks.NI.fir.dcce.hvdc.mw: 530
  islands.NI.fir.cleared: 530
