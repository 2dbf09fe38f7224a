"""Go through the top level and every instance of a subcircuit, and translate each element."""

import re
from collections.abc import Callable

from ....errors import InputError, did_you_mean, warn
from ....units import exact
from ...syntax.cards import Card
from ...syntax.lines import FILTER_LINE
from ..blocks import Block, at, definitions_on, names_and_parameters
from ..compatibility import COMMANDS, ELEMENTS
from ..expressions.scope import Scope
from ..words import Words, name_in
from . import controlled, passives, semiconductors, sources, switches
from .instance import Instance, own_name
from .part import Part
from .signals import circuit_signal

_TRANSLATORS: dict[str, Callable[[Part], None]] = {
    "r": passives.add_resistor,
    "c": passives.add_capacitor,
    "l": passives.add_inductor,
    "k": passives.add_coupling,
    "t": passives.add_lossless_line,
    **dict.fromkeys("ou", passives.add_lossy_line),
    **dict.fromkeys("vi", sources.add_source),
    **dict.fromkeys("efgh", controlled.add_controlled_source),
    "b": controlled.add_behavioural_source,
    **dict.fromkeys("sw", switches.add_switch),
    "d": semiconductors.add_diode,
    "q": semiconductors.add_bipolar_transistor,
    "j": semiconductors.add_jfet,
    "z": semiconductors.add_mesfet,
    "m": semiconductors.add_mosfet,
}
_MAX_DEPTH = 50
# The commands that have a meaning inside a subcircuit. The planner reads those of the top level.
_LOCAL_COMMANDS = (".param", ".params", ".func", ".function", ".ic", ".nodeset", ".global")
# A value on a filter line that may depend on a parameter: an expression, or a name after "=".
_FILTER_VALUE = re.compile(r"\{[^{}]*\}|(?<==)[a-z_]\w*(?![\w.])", re.I)


def expand(instance: Instance) -> None:
    """Add the elements of an instance, and of all those inside it, to the circuit."""
    block, names = instance.block, set()
    conditions = [card for card in block.commands if card.word in (".ic", ".nodeset")]
    for card in conditions:
        with at(card):
            _read_conditions(instance, card, "i")
    for card in block.elements:
        with at(card, _subject(instance)):
            ELEMENTS.admits(card.word[0])
            if own_name(card) in names:
                raise InputError(f"the name {card.word[:30]} is used twice; rename one of them")
            names.add(own_name(card))
            child = _translated(Part(card, instance))
        if child:
            expand(child)
            _warn_of_unused_multiplier(card, child)
    for card in conditions:
        with at(card):
            _read_conditions(instance, card, "v")
    for card in block.commands if instance.path else ():
        if card.word not in _LOCAL_COMMANDS:
            with at(card):
                if COMMANDS.admits(card.word):
                    warn(f"{card.word} is left out, as it is inside a subcircuit")


def _subject(instance: Instance) -> str:
    header = instance.block.header
    return f"the subcircuit {header.rest.split()[0][:30]}" if header else ""


def _translated(part: Part) -> Instance | None:
    """Translate an element. If it is a subcircuit, return its instance, which is still empty."""
    part.circuit.count()
    if part.letter != "x":
        _TRANSLATORS[part.letter](part)
    elif line := FILTER_LINE.match(part.card.text):
        _add_filter_line(part, line[1], line[2] or "")
    else:
        return _instance_of(part)
    return None


def _add_filter_line(part: Part, start: str, keywords: str) -> None:
    scope = part.instance.scope
    part.words = Words(start.partition(" ")[2], scope)
    nodes = []
    while part.words.peek():
        nodes.append(part.node())

    def value(match: re.Match[str]) -> str:
        is_known = match[0][0] == "{" or match[0].lower() in scope
        return exact(scope.number(match[0])) if is_known else match[0]

    if part.instance.path:
        keywords = _FILTER_VALUE.sub(value, keywords)
    part.add(part.name, *nodes, "chebyspice", keywords)


def _instance_of(part: Part) -> Instance:
    caller = part.instance
    (_, *names), parameters = names_and_parameters(part.card.text)
    if not names:
        raise InputError("this line names no subcircuit; write its nodes, and then its name")
    *nodes, name = (name_in(each, caller.scope) for each in names)
    block = _definition(caller, name)
    if nodes[len(block.pins) :] == [name]:
        nodes.pop()  # a symbol may write the name twice, as its model and as its value
    if len(nodes) != len(block.pins):
        raise InputError(
            f"{name[:30]} has {len(block.pins)} pins, but this line gives {len(nodes)} nodes; "
            "give one node for each pin"
        )
    if caller.path.count(".") >= _MAX_DEPTH:
        raise InputError(f"{name[:30]} holds itself, or is nested over {_MAX_DEPTH} deep; check it")
    if len(set(block.pins)) < len(block.pins):
        raise InputError(f"{name[:30]} has two pins of the same name; rename one of them")
    outside = [caller.node(node) for node in nodes]
    part.circuit.nodes.update(outside)
    pins = {pin: part.behind_meter(node, pin) for pin, node in zip(block.pins, outside)}
    # The values on the X card have their meaning in the caller, so they do not see each other.
    given = definitions_on(part.card, parameters)
    given = {key: each._replace(scope=caller.scope) for key, each in given.items()}
    scope = Scope(block.parameters | given, block.functions, caller.scope)
    own = own_name(part.card)
    if not caller.path:
        part.circuit.instances.add(own)
    caller.children[own] = Instance(
        part.circuit, block, scope, caller, f"{caller.path}{own}.", pins
    )
    return caller.children[own]


def _definition(caller: Instance, name: str) -> Block:
    for each in caller.outwards():
        if name in each.block.subcircuits:
            *earlier, block = each.block.subcircuits[name]
            if block.header and any(other.texts != block.texts for other in earlier):
                warn(f"{name[:30]} is defined twice, and the one in {block.header.place} is taken")
            return block
    remedy = did_you_mean(name, each.block.subcircuits, "add a .lib line for its file")
    raise InputError(f"the subcircuit {name[:30]} is not defined; {remedy}")


def _warn_of_unused_multiplier(card: Card, child: Instance) -> None:
    if (
        "m"
        in child.scope.parameters.keys() - child.scope.values.keys() - child.block.parameters.keys()
    ):
        warn(
            f"{card.place}: m= does not multiply a subcircuit in LTspice, and so has no effect; "
            "write one X line for each copy"
        )


def _read_conditions(instance: Instance, card: Card, quantity: str) -> None:
    """Apply the voltages or the currents of an .ic card or a .nodeset card."""
    words = Words(card.rest, instance.scope)
    while words.peek():
        kind = words.take("V(node)=value").lower()
        name = words.name("V(node)=value") if words.peek() == "(" else ""
        is_allowed = kind == "v" or (kind == "i" and card.word == ".ic")
        if not (is_allowed and name and words.peek() == ")"):
            raise InputError(f"write {card.word} V(node)=value, or .ic I(inductor)=value")
        words.skip(")")
        value = words.value()
        if kind == quantity == "i":
            if ":" in name:
                raise InputError("this inductor is in a subcircuit; move the .ic line into that")
            coil = instance.card_of(name)
            if coil.word[0] != "l":
                raise InputError(f"{name[:30]} is not an inductor; .ic sets no other current")
            instance.initial_currents[instance.element(coil)] = value
        elif kind == quantity == "v":
            node = circuit_signal(instance, f"v({name})", card)[len("v(") : -1]
            if card.word == ".nodeset":
                instance.circuit.add(card.with_text(f".nodeset v({node})={exact(value)}"))
            elif node != "0":
                instance.circuit.held_nodes[node] = value
