"""Frozen results, their JSON form (result format 1) and their dotted paths."""
