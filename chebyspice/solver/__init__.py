"""The built-in AC and time-domain solvers."""
