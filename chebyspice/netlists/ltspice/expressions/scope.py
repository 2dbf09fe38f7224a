"""The parameters and the functions that are visible in one place of a netlist."""

import math
import random
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....errors import InputError, about, did_you_mean, warn
from ...syntax.expression_tree import Operation, Tree, names_in, parse
from ...syntax.expressions import function_for
from ...syntax.numbers import spice_number
from .functions import CONSTANTS, FUNCTIONS
from .grammar import GRAMMAR, ltspice_number

# Functions that call each other can need more steps than any run could wait for.
_MAX_STEPS = 2_000_000
# A value in braces with a multiplier after it, such as {size}k. The groups are those two.
_WITH_MULTIPLIER = re.compile(r"(\{.*\})([a-zµ]+)")
_TERMINAL_CURRENTS = ("ib", "ic", "id", "ie", "ig", "is")
# These are ngspice's names for the parts of a complex voltage, which measurements may use too.
_PARTS_OF_VOLTAGE = ("vdb", "vm", "vp", "vr", "vi", "p")
RANDOM_FUNCTIONS = {"mc": 2, "flat": 1, "gauss": 1}
"""The number of arguments of each function that draws a random value for a parameter."""


class Definition(NamedTuple):
    """A parameter, or a function with the names of its arguments."""

    value: Tree
    place: str
    arguments: tuple[str, ...] = ()
    scope: Scope | None = None
    """The scope in which the value has its meaning, if that is not the one that holds it."""


@dataclass
class Evaluation:
    """What all the scopes of one run share."""

    draws: random.Random
    steps: int = 0
    built_in: dict[str, Tree] = field(default_factory=lambda: {**CONSTANTS, "time": "time"})


class PlacedError(InputError):
    """An error that already names its line."""


class Scope:
    """The top level, or one instance of a subcircuit. It also sees the names of its ``caller``."""

    def __init__(
        self,
        parameters: Mapping[str, Definition],
        functions: Mapping[str, Definition],
        caller: Scope | Evaluation,
    ) -> None:
        self.parameters = parameters
        self.caller = caller if isinstance(caller, Scope) else None
        self.evaluation: Evaluation = caller.evaluation if isinstance(caller, Scope) else caller
        inherited = self.caller.functions if self.caller else {}
        self.functions: Mapping[str, Definition] = {**inherited, **functions}
        self.values: dict[str, Tree] = {}
        """The parameters that have been used so far."""
        self.unfinished: set[str] = set()
        """The parameters whose values are being worked out now."""

    def __contains__(self, name: str) -> bool:
        return name in self.parameters or bool(self.caller and name in self.caller)

    def number(self, word: str) -> float:
        """Return the value of a number, of a parameter, or of an expression."""
        word = word.lower()
        if (value := ltspice_number(word)) is not None:
            return _finite(value, word)
        if scaled := _WITH_MULTIPLIER.fullmatch(word):
            factor = spice_number(f"1{scaled[2].replace('µ', 'u')}")
            return _finite(self.number(scaled[1]) * (factor or 1), word)
        return self.constant(self.tree(word))

    def tree(self, text: str) -> Tree:
        """Return an expression with a number for each part that is constant."""
        try:
            tree = parse(text, GRAMMAR)
        except InputError as error:
            raise InputError(f"{text[:40]!r} has no value, as {error}; correct it") from None
        return self.resolved(tree)

    def constant(self, resolved: Tree) -> float:
        if not isinstance(resolved, float):
            name = next(names_in(resolved), "this")
            raise InputError(f"{name[:30]} is not a constant number, which is needed here")
        return resolved

    def resolved(self, tree: Tree, measured: Collection[str] | None = None) -> Tree:
        """Put in the parameters and the user's functions, and work out what is constant.

        ``measured`` is given for a measurement, and holds the names of all the measurements. Those
        names then stay, and so do unknown ones, and the functions, whose angles are in degrees.
        """
        try:
            return self._resolved(tree, {x: x for x in measured or ()}, measured is not None)
        except RecursionError:
            raise InputError(
                "this expression is too long, or a function calls itself without end; shorten it"
            ) from None

    def _resolved(self, tree: Tree, arguments: Mapping[str, Tree], is_measurement: bool) -> Tree:
        self.evaluation.steps += 1
        if self.evaluation.steps > _MAX_STEPS:
            raise InputError(f"the expressions need over {_MAX_STEPS:,} steps; simplify them")
        if isinstance(tree, str):
            return arguments[tree] if tree in arguments else self._named(tree, is_measurement)
        if not isinstance(tree, Operation):
            return _finite(tree, "a number")
        name = tree.name
        if name == "braces" and is_measurement and self._knows_all_of(tree, arguments):
            is_measurement = False  # LTspice evaluates this as a parameter, before the run

        def operand(index: int) -> Tree:
            return self._resolved(tree.arguments[index], arguments, is_measurement)

        if name in ("par", "braces") and len(tree.arguments) == 1:
            return operand(0)
        if name not in self.functions and (signal := _as_signal(tree)):
            return signal
        operands = [operand(0)] if tree.arguments else []
        is_choice = name in ("if", "?") and len(tree.arguments) == 3 and name not in self.functions
        if is_choice and isinstance(operands[0], float):
            # The other choice may have no value, or may call its own function again.
            return operand(1 if operands[0] > 0.5 else 2)
        operands += map(operand, range(1, len(tree.arguments)))
        if function := self.functions.get(name):
            if len(operands) != len(function.arguments):
                listed = ",".join(function.arguments)
                raise InputError(f"{name} has another number of arguments; write {name}({listed})")
            inner = {**arguments, **dict(zip(function.arguments, operands))}
            return self._resolved(function.value, inner, is_measurement)
        if name == "xor":
            warn("^ is exclusive or in LTspice, and so it is here; write ** for a power")
        operation = Operation(name, tuple(operands))
        return operation if is_measurement else self._worked_out(operation)

    def _knows_all_of(self, tree: Tree, hidden: Collection[str]) -> bool:
        """Return whether an expression needs only parameters and constants."""
        names = list(names_in(tree))
        return all((name in self or name in CONSTANTS) and name not in hidden for name in names)

    def _named(self, name: str, keeps_unknown: bool) -> Tree:
        if name.endswith((")", '"')):
            return "".join(name.split()) if name.endswith(")") else name
        scope: Scope | None = self
        is_circular = False
        while scope:
            # In a subcircuit, r={r*2} refers to the r of the caller.
            is_circular |= name in scope.unfinished
            if name in scope.parameters and name not in scope.unfinished:
                return scope.parameter(name)
            scope = scope.caller
        if is_circular:
            raise InputError(f"the parameter {name[:30]} depends on itself; give it a value")
        if name in self.evaluation.built_in:
            return self.evaluation.built_in[name]
        if keeps_unknown:
            return name
        remedy = did_you_mean(name, self.parameters, f"add .param {name[:30]}=VALUE")
        raise InputError(f"the parameter {name[:30]} is not defined; {remedy}")

    def parameter(self, name: str) -> Tree:
        """Return the value of one of this scope's own parameters."""
        if name not in self.values:
            value, place, _, home = self.parameters[name]
            self.unfinished.add(name)
            try:
                with about(place, replaces=True):
                    self.values[name] = (home or self).resolved(value)
            except PlacedError:
                raise
            except InputError as error:
                raise PlacedError(f"{place}, in {name[:30]}: {error}") from None
            finally:
                self.unfinished.discard(name)
        return self.values[name]

    def _worked_out(self, operation: Operation) -> Tree:
        name, operands = operation
        numbers = [each for each in operands if isinstance(each, float)]
        is_constant = len(numbers) == len(operands)
        if is_constant and RANDOM_FUNCTIONS.get(name) == len(numbers):
            return self._drawn(name, numbers)
        if name == "ddt" and len(operands) == 1:
            return 0.0 if is_constant else operation
        try:
            function = function_for(operation, FUNCTIONS)
            if not is_constant:
                return operation
            with np.errstate(all="ignore"):
                value = float(function.value(*map(np.float64, numbers)))
        except InputError as error:
            raise InputError(f"{error}; write the expression in another way") from None
        listed = " and ".join(f"{each:g}" for each in numbers[:3])
        return _finite(value, f"{name} of {listed}" if name != "/" else "a division by zero")

    def _drawn(self, name: str, numbers: list[float]) -> float:
        warn(f"{name}() draws other random values than LTspice does, from the same distribution")
        draws = self.evaluation.draws
        if name == "gauss":
            return draws.gauss(0, numbers[0])
        uniform = draws.uniform(-numbers[-1], numbers[-1])
        return numbers[0] * (1 + uniform) if name == "mc" else uniform


def _finite(value: float, subject: str) -> float:
    if not math.isfinite(value):
        raise InputError(f"{subject[:60]} has no finite value; correct it")
    return value


def _as_signal(operation: Operation) -> str | None:
    """Return a signal such as ic(q1), which the parser cannot tell from a user's function."""
    name, arguments = operation
    if name not in (*_TERMINAL_CURRENTS, *_PARTS_OF_VOLTAGE) or not 1 <= len(arguments) <= 2:
        return None
    if any(isinstance(each, Operation) for each in arguments):
        return None
    return f"{name}({','.join(f'{x:g}' if isinstance(x, float) else str(x) for x in arguments)})"
