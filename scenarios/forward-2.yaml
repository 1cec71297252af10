# Blue is out of service, but the day-ahead price is below the strike, so no penalty is due.
# Source: "A Sample Forward Reserve Supplier Experience", on ISO New England's market.
name: Forward reserve example 2, an outage at a low price
extends: forward-base.yaml

hours:  # the hour is assumed
  - {start: 2009-10-01 10:00, outage: true, day_ahead_price: 45}

expect:  # published
  hours.2009-10-01 10:00.Blue.failure_to_reserve: 0
  hours.2009-10-01 10:00.Blue.net: 482.95
