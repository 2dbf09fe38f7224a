"""`fit`: the specification that explains a measurement."""
