"""The one place where cleared periods become settlement prices, MWh and dollars.

metered     reads a cleared period into a `Metered`: its prices, and its MW and $/h by party
settlement  takes means over time: a half-hour's settlement prices, and many periods' headlines
accounts    turns a half-hour's `Metered` periods into an `Account` of MWh and dollars per party
ledger      settles each half-hour into a `Ledger`, which sums the accounts by time or by party

To add a total to `study`:

1. See if `Account` has it already. If it follows from the fields there, make it a property, as
   `rentals` is. If not, add a field, and fill it in `party_accounts`, or in `_non_party_account`
   if it belongs to no party. Its name must end in `_mwh` or `_hours`, unless it is in dollars.
2. If `Metered` lacks the MW or $/h behind it, add a field and fill it in `metered`. A field that
   is a `Meters` also goes in `METERS`. A study's store hashes those fields' names, but not how
   they are worked out: if that changes, raise `FORMAT` in analyses/study/store.py.
3. Add it with its unit to the end of `_LAST_TOTALS`, in analyses/study/tables.py. It is then in
   the JSON totals of `study` and `sweep`, and in the tables by day and half-hour.
4. To show it on screen, give it a title in `TOTAL_NAMES`, in report/views/study_figures.py.
   `HIDDEN_IF_ZERO` and `MINOR_TOTALS`, beside that, say when a total is left out.
5. Describe its column in docs/study.md.
"""
