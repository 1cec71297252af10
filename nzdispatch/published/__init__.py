"""The Electricity Authority's published files: how to download them, and its prices in them."""

from nzdispatch.gdx import DAILY_FILES

DATA_URL = "https://emidatasets.blob.core.windows.net/publicdata"
DATA_URL_VARIABLE = "NZDISPATCH_DATA_URL"
BY_HAND = f"To download by hand, go to {DAILY_FILES}"
PRICES_FOLDER = "prices"  # within a folder of cases
