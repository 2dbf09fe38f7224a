"""Plots, schematics and pages."""
