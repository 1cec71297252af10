# Six five-minute intervals, as the evening peak runs into scarcity. All of it is illustrative.
# The peaker starts cold and gains 10 MW an interval, so first risk is violated, then load is shed.
name: A half-hour into scarcity
extends: case-2-base.yaml
cvp: rtp-proposal

offers:
  peaker: {initial_mw: 0, ramp_up: 120, ramp_down: 120}

date: 2025-08-11
minutes: 5
periods:
  - {start: "17:30", set: {islands.NI.demand: 1400}}
  - {start: "17:35", set: {islands.NI.demand: 1470}}
  - {start: "17:40", set: {islands.NI.demand: 1515}}
  - {start: "17:45", set: {islands.NI.demand: 1545}}
  - {start: "17:50", set: {islands.NI.demand: 1600}}
  - {start: "17:55", set: {islands.NI.demand: 1680}}

expect:  # derived: it is first needed at 17:40, and then ramps as fast as it can
  periods.2025-08-11 17:35.offers.peaker.energy: 0
  periods.2025-08-11 17:55.offers.peaker.energy: 35
