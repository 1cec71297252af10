# Blue trips when it is called, and pays 80 x 85 MW.
# Source: "A Sample Forward Reserve Supplier Experience", on ISO New England's market.
name: Forward reserve example 4, a trip when called
extends: forward-base.yaml

hours:  # the hour is assumed
  - {start: 2009-10-01 10:00, failed_to_activate: true, real_time_price: 80}

expect:  # published
  hours.2009-10-01 10:00.Blue.failure_to_activate: 6800
  hours.2009-10-01 10:00.Blue.net: -6317.05
