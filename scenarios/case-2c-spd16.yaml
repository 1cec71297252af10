# Case 2c under SPD 16: A and B are one group, so a MW of violation relieves both.
#
# Derived by hand. All 240 MW of FIR clear, which holds hydro to 800 MW and the link to 240 MW.
# That leaves 235 MW each to A and B. Their FIR risk is 255 MW against 240 MW of reserve, and their
# SIR risk 265 MW against 260 MW. Another MW is half from each, so it takes half a MW of each
# violation: 0.015 + 2,250 + 2,000. That beats the $5,000 peaker, and the link's $4,500 violation.
# A free MW of FIR moves 1 MW to the link, and saves 1.5 MW of FIR violation and 0.5 MW of SIR.
name: Case 2c under SPD 16, with violation pooled
extends: case-2-base.yaml

rules: spd-16
cvp: {preset: rtp-proposal, energy: 10000}

expect:  # derived
  islands.NI.energy.price: 4250.015
  islands.NI.fir.price: 8750.005
  islands.NI.sir.price: 4000
  violation_groups.NI.fir.acce.plant.violation: 15
  violation_groups.NI.sir.acce.plant.violation: 5
  violation_groups.NI.fir.dcce.hvdc.violation: 0
  offers.A.energy: 235
  offers.B.energy: 235
  offers.peaker.energy: 0
  offers.hydro.energy: 800
  hvdc.sent: 240
  cost.violation: 87500
