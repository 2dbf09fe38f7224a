"""The syntax of LTspice that is also translated in a deck which LTspice did not write."""
