"""Find the model that an element names, and read its parameters."""

from typing import NamedTuple

from ....errors import InputError, did_you_mean, warn
from ...syntax.cards import Card
from ..blocks import at
from ..compatibility import MODEL_TYPES, Group
from ..library import STANDARD_MODEL_WORD, where_to_put
from ..words import Words
from .instance import Instance, safe_name
from .part import Part, assigned

_STANDARD_LIBRARY = {"d": "standard.dio", "q": "standard.bjt", "m": "standard.mos"}
_STANDARD_LIBRARY |= {"j": "standard.jft"}
_MOST_DERIVATIONS = 20


class Written(NamedTuple):
    """The value of a model's parameter, which is read only if the parameter is used."""

    word: str
    home: Instance
    card: Card


class Model(NamedTuple):
    name: str
    type: str
    written: dict[str, Written]
    card: Card

    def value(self, name: str, default: float) -> float:
        if name not in self.written:
            return default
        word, home, card = self.written[name]
        with at(card):
            return home.scope.number(word)

    def values(self, group: Group | None) -> dict[str, float]:
        """Return the parameters that the group admits, or without a group all of them."""
        found = {}
        for name, (_, _, card) in self.written.items():
            with at(card, f"the model {self.name[:30]}"):
                is_admitted = group.admits(name) if group else True
            if is_admitted:
                found["tnom" if name == "t_measured" else name] = self.value(name, 0)
        return found


def has_model(instance: Instance, name: str) -> bool:
    return any(name in each.block.models for each in instance.outwards())


def model_of(part: Part, *types: str) -> Model:
    """Read the name of the element's model, and return the model. It has one of these types."""
    name = part.words.name("the name of a model")
    model = _model(part.instance, name, part.letter, 0)
    MODEL_TYPES.admits(model.type)
    if model.type not in types:
        raise InputError(
            f"the model {name[:30]} has the type {model.type.upper()}, which does not suit this "
            f"element; use one of type {types[0].upper()}"
        )
    for key, value in part.circuit.settings.stepped.items():
        if key.startswith(f"{name}("):
            part.circuit.used_steps.add(key)
            parameter = key[len(name) + 1 : -1]
            model.written[parameter] = Written(repr(value), part.instance, model.card)
    return model


def _model(instance: Instance, name: str, letter: str, derivations: int) -> Model:
    home = next((each for each in instance.outwards() if name in each.block.models), None)
    if not home:
        raise _missing(instance, name, letter)
    *earlier, card = home.block.models[name]
    if any(each.word != STANDARD_MODEL_WORD and each.rest != card.rest for each in earlier):
        warn(f"the model {name[:30]} is defined twice, and the one in {card.place} is taken")
    with at(card):
        words = Words(card.rest[len(name) :].lower().replace("ako:", " ako: "), home.scope)
        kind = words.take("the type of the model")
        parent = words.name("the name of a model") if kind == "ako:" else ""
        if parent and words.peek() in MODEL_TYPES and words.peek(1) != "=":
            words.take("the type")
        written = {key: Written(word, home, card) for key, word in _parameters(words).items()}
        if derivations > _MOST_DERIVATIONS:
            raise InputError(f"the model {name[:30]} is derived from itself; correct its ako:")
    if not parent:
        return Model(name, kind, written, card)
    base = _model(home, parent, letter, derivations + 1)
    return Model(name, base.type, base.written | written, card)


def _parameters(words: Words) -> dict[str, str]:
    """Return the written value of each parameter. A flag has the value 1."""
    found = {}
    words.skip("(", ")")
    while words.peek():
        name = words.take("a parameter")
        has_value = words.peek() == "=" or words.has_value()
        words.skip("=")
        found[name] = words.take(f"a value for {name[:30]}") if has_value else "1"
        words.skip("(", ")")
    return found


def _missing(instance: Instance, name: str, letter: str) -> InputError:
    *_, top = instance.outwards()
    library = _STANDARD_LIBRARY.get(letter)
    if library in top.block.missing_libraries:
        return InputError(
            f"the model {name[:30]} is not defined, and LTspice's library {library} is not here; "
            f"{where_to_put(str(library))}"
        )
    remedy = "add its .model line"
    if library:
        remedy += f", or name a {library} that has it on a .lib line"
    remedy = did_you_mean(name, top.block.models, remedy)
    return InputError(f"the model {name[:30]} is not defined; {remedy}")


def written_model(part: Part, model: Model, kind: str, values: dict[str, float]) -> str:
    """Add a model for ngspice unless the circuit has it already, and return its name there."""
    names, definition = part.circuit.model_names, f"{kind} {assigned(values)}"
    key = f"{model.name} {definition}"
    if key not in names:
        name = safe_name(model.name).replace("-", "_").replace("+", "_")
        # ngspice can take a name such as 1n4148 for a number, and vdmos for a type.
        if not name[0].isalpha() or name in names.values() or "vdmos" in name:
            name = f"model{len(names)}"
        names[key] = name
        part.circuit.add(model.card.with_text(f".model {name} {definition}".strip()))
    return names[key]
