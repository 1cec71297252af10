"""Scenario format 1. docs/scenario.md and docs/networks.md describe each key."""
