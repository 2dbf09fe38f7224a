"""Netlists, and ngspice through PySpice."""
