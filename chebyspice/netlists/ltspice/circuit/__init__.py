"""Expand the subcircuits of an LTspice netlist, and translate each element for ngspice."""
