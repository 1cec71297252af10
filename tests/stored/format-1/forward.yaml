# Stored with release 1.0.0. Never edit: it shows that such files still open.
auction: {requirement: 10, notice: 2008-12-05, service_start: 2009-10-01}
months:
  2009-10: {fuels: {gas: 5}, heat_rate: 10000}
resources:
  Blue: {offer: [{mw: 10, price: 352}], eco_max: 10, ramp_rate: 1, day_ahead_offer: 75, real_time_offer: 75}
hours:
  - {start: 2009-10-01 10:00, outage: true, day_ahead_price: 60}
expect:
  hours.2009-10-01 10:00.Blue.net: -90  # paid 10, less (60 - 50) x 10
