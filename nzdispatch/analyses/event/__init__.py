"""`event`: which reserve to call after a trip, and what that costs. Start at `ways.event_in`."""
