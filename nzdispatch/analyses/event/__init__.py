"""`event`: which reserve to call after a trip, and what that costs."""
