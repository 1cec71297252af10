"""Finds the least cost of a model that has choices. `least_cost` is the place to start."""
