# Blue offers all of its reserve above the strike price, and is paid in full.
# Source: "A Sample Forward Reserve Supplier Experience", on ISO New England's market.
name: Forward reserve example 1, reserve is delivered
extends: forward-base.yaml

hours:  # the hour is assumed
  - {start: 2009-10-01 10:00}

expect:  # published
  hours.2009-10-01 10:00.Blue.failure_to_reserve: 0
  hours.2009-10-01 10:00.Blue.net: 482.95
