"""`yield`: how many built filters meet a mask."""
