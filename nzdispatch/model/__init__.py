"""From a Market to a linear program, with one file for each family of rules.

docs/model.md ties each equation to its function and its output field.
"""
