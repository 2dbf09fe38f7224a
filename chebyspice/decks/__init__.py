"""`run`: simulate a user's own netlist."""
