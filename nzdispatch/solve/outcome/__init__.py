"""Reads a solved model as a cleared period, and notes what its reader may not expect."""
