"""Specification to prototype to Ladder."""
