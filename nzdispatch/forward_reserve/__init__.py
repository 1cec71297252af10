"""ISO New England's forward reserve auction and settlement, as first proposed.

It shares the readers and the reports with the dispatch model, and nothing else. Money is held as
exact fractions of the decimals in the file, and rounded only in `outcome`.
"""

from nzdispatch.forward_reserve.outcome import Settled, settle_file

__all__ = ["Settled", "settle_file"]
