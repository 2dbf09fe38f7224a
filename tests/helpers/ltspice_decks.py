"""Short ways to run a few lines as an LTspice netlist."""

import chebyspice as cs


def run(lines, **options):
    return cs.run(f"* test.asc\n{lines}\n.end\n", **options)


def operating_point(lines):
    table = run(f"{lines}\n.op").analyses["op"]
    return {name: values[0] for name, values in table.items()}


def measured(lines, **options):
    return {each.name: each.value for each in run(lines, **options).measurements}
