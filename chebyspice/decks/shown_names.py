"""Give the signals of a result the names that the user wrote.

A translated LTspice netlist has other names in ngspice for some currents, and for some nodes.
"""

from collections.abc import Mapping
from dataclasses import replace

from .result import NetlistResult, Presentation


def with_shown_names(
    result: NetlistResult, presentation: Presentation, names: dict[str, str]
) -> NetlistResult:
    """Return the result with these names. The dictionaries of ``presentation`` change in place."""

    def shown(name: str) -> str:
        # A column of an envelope adds a word to its signal, as in v(out)_amplitude.
        signal, bracket, rest = name.partition(")")
        return names.get(signal + bracket, signal + bracket) + rest

    def renamed[Value](columns: Mapping[str, Value]) -> dict[str, Value]:
        return {shown(name): value for name, value in columns.items()}

    presentation.featured.update({k: list(map(shown, v)) for k, v in presentation.featured.items()})
    for waveforms in presentation.waveforms:
        waveforms.update({analysis: renamed(signals) for analysis, signals in waveforms.items()})
    spectrum, steady = result.spectrum, result.steady
    if spectrum:
        spectrum = replace(spectrum, lines=renamed(spectrum.lines))
    if steady:
        steady = replace(
            steady,
            values=renamed(steady.values),
            spectrum=spectrum,
            waveforms=renamed(steady.waveforms),
            errors=renamed(steady.errors),
        )
    tables = {analysis: renamed(table) for analysis, table in result.analyses.items()}
    return replace(
        result, analyses=tables, errors=renamed(result.errors), spectrum=spectrum, steady=steady
    )
