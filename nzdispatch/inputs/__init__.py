"""Reads YAML, CSV and workbooks into checked values that remember their file and line.

Nothing here knows about markets: every reader in the project goes through this package.
"""
