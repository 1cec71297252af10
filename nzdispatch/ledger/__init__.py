"""The one place where cleared periods become settlement prices, MWh and dollars."""
