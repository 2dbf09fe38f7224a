"""Measure the error of an envelope, and find its causes."""
