"""Solve the differential equation of the envelope, whose slopes come from bursts."""
