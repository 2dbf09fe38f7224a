"""Arithmetic that the engines share: two-ports, fixed steps, resampling and default times."""
