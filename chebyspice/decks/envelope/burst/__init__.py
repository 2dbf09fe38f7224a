"""Short runs of the real circuit in ngspice, and what they say of the envelope."""
