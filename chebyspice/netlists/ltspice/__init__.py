"""Read LTspice's netlists, and write each as a circuit that means the same in ngspice.

`library` reads the files, and `blocks` sorts their cards into subcircuits. `circuit/` expands those
into elements with plain numbers, and `planner` adds the analyses. `compatibility` is the one table
of what is passed on, translated, warned about or refused.
"""
