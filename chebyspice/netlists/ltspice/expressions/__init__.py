"""LTspice's one language for parameters, values, behavioural sources and measurements."""
