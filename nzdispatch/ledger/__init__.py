"""The one place where cleared periods become settlement prices, MWh and dollars.

metered     reads a cleared period into a `Metered`: its prices, and its MW and $/h by party
settlement  takes means over time: a half-hour's settlement prices, and many periods' headlines
accounts    turns a half-hour's `Metered` periods into an `Account` of MWh and dollars per party
ledger      settles each half-hour into a `Ledger`, which sums the accounts by time or by party

To add a dollar or MWh total to `study`:

1. If it follows from the fields of `Account`, make it a property, as `rentals` is. If not, add a
   field, and fill it in `party_accounts`, or in `_non_party_account` if it belongs to no party.
2. If `Metered` lacks the MW or $/h behind it, add a field and fill it in `metered`. A field that
   is a `Meters` also goes in `METERS`. The field names are part of a study store's keys.
3. Name it in `_LAST_TOTALS` in analyses/study/tables.py, which reads it from `Account` by that
   name. It is then in the JSON totals of `study` and `sweep`, and the tables by day and half-hour.
4. To show it on screen, give it a title in `TOTAL_NAMES` in report/views/study_figures.py.
"""
