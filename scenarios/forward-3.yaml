# Blue is out of service, and pays (80 - 60.75) x 85 MW.
# Source: "A Sample Forward Reserve Supplier Experience", on ISO New England's market.
name: Forward reserve example 3, an outage at a high price
extends: forward-base.yaml

hours:  # the hour is assumed
  - {start: 2009-10-01 10:00, outage: true, day_ahead_price: 80}

expect:  # derived: the source misprints the penalty as 1,635.4
  hours.2009-10-01 10:00.Blue.failure_to_reserve: 1636.25
  hours.2009-10-01 10:00.Blue.net: -1153.30
