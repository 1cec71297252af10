"""Text as people save and type it, turned into checked values that remember their place.

Nothing here knows about markets: every reader in the project goes through this package.
"""
