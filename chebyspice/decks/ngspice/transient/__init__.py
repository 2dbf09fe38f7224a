"""A deck's transient in ngspice: runs by several methods, and the error that they show."""
