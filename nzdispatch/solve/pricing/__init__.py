"""The price rule, the cost of one more or one less MW, and shadow prices."""
