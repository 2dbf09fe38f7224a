"""The one table of what happens to each element, parameter and command of an LTspice netlist.

Nothing reaches ngspice unless this table admits it. scripts/make_reference.py writes the table into
the manual.
"""

from enum import Enum
from functools import cache
from typing import NamedTuple

from ...errors import InputError, warn


class Status(Enum):
    SAME = "passed on"
    TRANSLATED = "translated"
    NO_EFFECT = "has no effect"
    APPROXIMATE = "approximated, with a warning"
    LEFT_OUT = "left out, with a warning"
    REFUSED = "refused"


SAME, TRANSLATED, NO_EFFECT, APPROXIMATE, LEFT_OUT, REFUSED = Status
_UNKNOWN = "Its meaning in LTspice is not known here, so correct it or remove it."


class Row(NamedTuple):
    status: Status
    names: str
    """The names in lower case, with spaces between them."""
    remark: str = ""
    """The manual shows this. It is also the message of a warning or of a refusal."""


class Group(NamedTuple):
    """The names that may stand in one place, such as the parameters of a diode model."""

    title: str
    subject: str
    """What a message calls one of the names. The name takes the place of the braces."""
    rows: tuple[Row, ...]
    otherwise: Status = REFUSED
    """The status of any other name."""

    def admits(self, name: str) -> bool:
        """Return whether a name is to be used. Warn of it or refuse it, if its row says so."""
        row = _rows_by_name(self).get(name) or Row(self.otherwise, name)
        subject = self.subject.format(name[:30].upper() if len(name) == 1 else name[:30])
        if row.status is REFUSED:
            raise InputError(f"{subject} is not supported. {row.remark or _UNKNOWN}")
        if row.status is LEFT_OUT:
            warn(f"{subject} is left out. {row.remark or _UNKNOWN}")
        if row.status is APPROXIMATE:
            warn(f"{subject} is only approximated. {row.remark}")
        return row.status in (SAME, TRANSLATED, APPROXIMATE)

    def __contains__(self, name: object) -> bool:
        return name in _rows_by_name(self)


@cache
def _rows_by_name(group: Group) -> dict[str, Row]:
    return {name: row for row in group.rows for name in row.names.split()}


def _of_element(title: str, *rows: Row) -> Group:
    return Group(title, "the parameter {}", rows)


def _of_model(title: str, *rows: Row) -> Group:
    # LTspice also ignores a parameter of a model that it does not know.
    return Group(title, "the parameter {}", (*rows, _MODEL_RATINGS), LEFT_OUT)


_USE_B = "Write a B source in its place."
_PART_RATINGS = Row(
    NO_EFFECT, "tol pwr v irms ipk mfg pn type", "These are the ratings and the name of a part."
)
_MODEL_RATINGS = Row(
    NO_EFFECT,
    "mfg type pn vpk ipk iave irms diss vceo icrating",
    "These are the ratings and the maker of a device.",
)
_STEP_CONTROL = Row(NO_EFFECT, "tripdv tripdt nojacob", "These only steer LTspice's own solver.")
_LAPLACE = Row(
    REFUSED, "laplace freq window nfft mtol", "Build the transfer function from R, L and C."
)
_SMOOTH_SWITCH = (
    "The switch turns over the same range as in LTspice, but perhaps along another curve."
)

ELEMENTS = Group(
    "Elements",
    "an element of type {}",
    (
        Row(
            TRANSLATED,
            "r c l k v i e f g h d q j m z s w t o",
            "Their parameters are listed below.",
        ),
        Row(TRANSLATED, "b", "Its expression is written again in ngspice's language."),
        Row(TRANSLATED, "x", "The subcircuit is expanded. It may also be a filter line."),
        Row(APPROXIMATE, "u", "ngspice may divide the RC line into another number of sections."),
        Row(
            REFUSED,
            "a",
            "Only LTspice has these gates, flip-flops and amplifiers, which many of its op-amp "
            "models use. Use the maker's plain SPICE model, or a B source.",
        ),
        Row(REFUSED, "@ &", "Only LTspice has the frequency response analyser. Use .ac."),
    ),
)
COMMANDS = Group(
    "Commands",
    "the command {}",
    (
        Row(SAME, ".op .tf .global .nodeset"),
        Row(TRANSLATED, ".tran .dc", "Their keywords are listed below."),
        Row(TRANSLATED, ".ac .noise", "The sweep has LTspice's frequencies, and may be a list."),
        Row(TRANSLATED, ".param .params .func .function .subckt .ends .model"),
        Row(TRANSLATED, ".step .temp", "A list of temperatures gives one run for each."),
        Row(TRANSLATED, ".ic", "It may set a voltage, or the current of an inductor."),
        Row(TRANSLATED, ".meas .measure .four .fourier .save .probe .options .option .opt"),
        Row(
            SAME,
            ".print .plot .control .comment_command .sp .pz .disto .sens",
            "LTspice lacks these, so they keep the meaning that they have in any SPICE deck.",
        ),
        Row(TRANSLATED, ".include .inc .lib", "A library gives no element outside a subcircuit."),
        Row(NO_EFFECT, ".backanno .end"),
        Row(LEFT_OUT, ".net", "run gives the voltages and currents, but no network parameters."),
        Row(LEFT_OUT, ".wave .savebias .savestate", "run writes only its own files."),
        Row(REFUSED, ".loadbias .loadstate", "Set the starting state with .ic or .nodeset."),
        Row(REFUSED, ".machine .mach", "Build the state machine from switches and B sources."),
        Row(REFUSED, ".fra", "Only LTspice has the frequency response analyser. Use .ac."),
    ),
)
ANALYSIS_KEYWORDS = Group(
    "Keywords of .tran and .dc",
    "the keyword {}",
    (
        Row(SAME, "uic lin temp"),
        Row(TRANSLATED, "startup", "The top-level sources rise from zero during the first 20 us."),
        Row(TRANSLATED, "list", "The values of a DC sweep have to be evenly spaced."),
        Row(NO_EFFECT, "nodiscard convreport"),
        Row(LEFT_OUT, "steady", "The run goes on to its end. --steady finds the settled state."),
        Row(REFUSED, "dec oct file", "Write .step for the source, together with .op."),
        Row(REFUSED, "step loadstate savestate savestatetime", "Remove it."),
    ),
)
OPTIONS = Group(
    "Options",
    "the option {}",
    (
        Row(SAME, "temp tnom gmin reltol abstol vntol chgtol pivrel pivtol itl1 itl2 itl4 cshunt"),
        Row(SAME, "defl defw defad defas savecurrents"),
        Row(TRANSLATED, "gshunt maxstep method"),
        Row(TRANSLATED, "thev_induc", "A value of 1 removes the default resistance of inductors."),
        Row(
            NO_EFFECT,
            "plotwinsize plotreltol plotvntol plotabstol numdgt measdgt meascplxfmt fastaccess "
            "nomarch baudrate delay list logparams logopinfo debugtran reject_number_tails",
            "These only change what LTspice stores and shows.",
        ),
        Row(
            NO_EFFECT,
            "trtol solver gminsteps srcsteps itl6 srcstepmethod noopiter mindeltagmin ptrantau "
            "ptranmax topologycheck trytocompact sstol ststdelay ststclocks startclocks minclocks "
            "maxclocks seed dampinductors",
            "These only steer LTspice's own solver.",
        ),
    ),
    LEFT_OUT,
)
RESISTOR = _of_element(
    "Parameters of a resistor",
    Row(SAME, "tc tc1 tc2 temp"),
    Row(TRANSLATED, "r", "The value may depend on time and on signals."),
    Row(TRANSLATED, "m noiseless"),
    _PART_RATINGS,
)
_REACTIVE_ROWS = (
    Row(SAME, "tc tc1 tc2 temp"),
    Row(TRANSLATED, "rser rpar cpar", "These become parts of their own."),
    Row(TRANSLATED, "m ic noiseless"),
    _PART_RATINGS,
)
CAPACITOR = _of_element(
    "Parameters of a capacitor",
    *_REACTIVE_ROWS,
    Row(TRANSLATED, "lser rlshunt", "These become parts of their own."),
    Row(REFUSED, "q", "Write a B source with I=ddt(charge) in its place."),
)
INDUCTOR = _of_element(
    "Parameters of an inductor",
    *_REACTIVE_ROWS,
    Row(REFUSED, "flux", "Write a B source with V=ddt(flux) in its place."),
    Row(REFUSED, "hc br bs lm lg a n", "Only LTspice has this model of a magnetic core."),
)
SOURCE = _of_element(
    "Keywords of a V source or an I source",
    Row(SAME, "dc ac sffm"),
    Row(TRANSLATED, "sine sin pulse exp", "They get LTspice's defaults and its count of cycles."),
    Row(TRANSLATED, "pwl file repeat for forever endrepeat time_scale_factor value_scale_factor"),
    Row(TRANSLATED, "rser cpar", "On a V source, these become parts of their own."),
    Row(TRANSLATED, "noiseless"),
    Row(SAME, "portnum z0 distof1 distof2", "LTspice lacks these. They are for .sp and .disto."),
    _STEP_CONTROL,
    Row(REFUSED, "wavefile chan scopedata", "Export the samples as text, and write PWL file=."),
    Row(REFUSED, "load tbl table step r trigger", _USE_B),
)
CONTROLLED_SOURCE = _of_element(
    "Keywords of an E, F, G or H source",
    Row(TRANSLATED, "value table tbl poly", "The source becomes a B source."),
    _LAPLACE,
)
BEHAVIOURAL_SOURCE = _of_element(
    "Parameters of a B source",
    Row(TRANSLATED, "v i r"),
    Row(TRANSLATED, "rpar cpar", "On a source of current, these become parts of their own."),
    _STEP_CONTROL,
    Row(LEFT_OUT, "ic", "Write .nodeset or .ic for the node."),
    Row(REFUSED, "p vprx vprxover", "Write I=power/voltage, and give the voltage with .nodeset."),
    _LAPLACE,
)
DEVICE = _of_element(
    "Parameters of a diode or a transistor",
    Row(SAME, "area off temp m l w ad as pd ps nrd nrs"),
    Row(TRANSLATED, "n", "This is the number of diodes in series."),
    Row(REFUSED, "ic", "Set the voltages of the nodes with .ic."),
)
LINE = _of_element("Parameters of a line", Row(SAME, "td z0 zo f nl l n"))
SWITCH = _of_element("Parameters of a switch", Row(SAME, "on off"))

MODEL_TYPES = Group(
    "Types of model",
    "the model type {}",
    (
        Row(SAME, "d npn pnp njf pjf nmos pmos nmf pmf sw csw ltra urc"),
        Row(TRANSLATED, "vdmos lpnp vswitch iswitch res r cap c ind l"),
        Row(REFUSED, "nigbt pigbt", "ngspice has no IGBT. Use the maker's subcircuit."),
    ),
)
MODEL_LEVELS = Group(
    "Levels of a MOSFET model",
    "a MOSFET model of level {}",
    (
        Row(SAME, "1 2 3"),
        Row(TRANSLATED, "7 8 49", "As in LTspice, these are BSIM3 of version 3.3."),
        Row(APPROXIMATE, "4 5 6 14 54", "ngspice may have another version of this model."),
        Row(REFUSED, "9 12 44 55 73", "ngspice lacks LTspice's version of this model."),
    ),
)
DIODE_MODEL = _of_model(
    "Parameters of a diode model",
    Row(SAME, "is rs n tt cjo cj0 vj m eg xti kf af fc bv tnom trs1 trs2 level"),
    Row(TRANSLATED, "ibv nbv nr tbv1 t_measured", "They get LTspice's defaults."),
    Row(APPROXIMATE, "isr", "ngspice may leave this current out of the reverse leakage."),
    Row(
        APPROXIMATE,
        "ikf",
        "Near this current, ngspice's forward voltage can be higher by up to N times 15 mV.",
    ),
    Row(LEFT_OUT, "ibvl nbvl tbv2", "The current near the breakdown voltage may differ."),
    Row(LEFT_OUT, "tikf", "The forward voltage may differ at other temperatures."),
    Row(LEFT_OUT, "vp", "The reverse recovery is more abrupt than in LTspice."),
)
IDEAL_DIODE_MODEL = _of_model(
    "Parameters of an ideal diode model",
    Row(TRANSLATED, "ron roff vfwd vrev rrev", "Any of these makes the diode an ideal one."),
    Row(TRANSLATED, "epsilon revepsilon ilimit revilimit noiseless"),
)
BIPOLAR_MODEL = _of_model(
    "Parameters of a bipolar transistor model",
    Row(
        SAME,
        "is bf nf vaf va ikf ik ise ne br nr var vb ikr isc nc rb irb rbm re rc cje vje pe mje me "
        "tf xtf vtf itf ptf cjc vjc pc mjc mc xcjc tr cjs ccs vjs ps mjs ms xtb eg xti kf af fc "
        "tnom nk nkf c2 c4 iss ns tre1 tre2 trb1 trb2 trc1 trc2 trm1 trm2 tikf1 tvaf1 subs",
    ),
    Row(TRANSLATED, "level t_measured", "Only the Gummel-Poon model, of level 1, is taken."),
    Row(
        APPROXIMATE,
        "rco vo gamma qco quasimod vg cn d",
        "ngspice's model of quasi-saturation may differ from LTspice's.",
    ),
    Row(LEFT_OUT, "bvcbo bvbe ibvbe nbvcbo nbvbe", "The junction does not break down."),
)
JFET_MODEL = _of_model(
    "Parameters of a JFET model",
    Row(SAME, "vto vt0 beta lambda b kf af tnom betatce vtotc nlev gdsnoi"),
    Row(
        TRANSLATED,
        "rd rs cgs cgd pb m fc is n isr nr xti t_measured",
        "The two junctions of the gate become diodes.",
    ),
    Row(LEFT_OUT, "alpha vk", "The gate current lacks its rise at a high drain voltage."),
)
MESFET_MODEL = _of_model(
    "Parameters of a MESFET model",
    Row(SAME, "vto vt0 alpha beta lambda b rd rs cgs cgd pb is fc kf af"),
)
MOSFET_MODEL = _of_model(
    "Parameters of a MOSFET model of level 1, 2 or 3",
    Row(
        SAME,
        "level vto vt0 kp gamma phi lambda rd rs cbd cbs is pb cgso cgdo cgbo rsh cj mj cjsw mjsw "
        "js tox nsub nss nfs tpg xj ld uo u0 ucrit uexp vmax neff fc delta theta eta kappa tnom",
    ),
    Row(TRANSLATED, "l w t_measured", "L and W are the defaults for each transistor."),
    Row(APPROXIMATE, "kf af", "ngspice has another formula for the flicker noise."),
)
VDMOS_MODEL = _of_model(
    "Parameters of a VDMOS model",
    Row(
        SAME,
        "vto kp phi lambda theta mtriode rd rs rg rds rb cjo cgs cgdmin cgdmax a is n m fc tt eg "
        "xti bv ibv nbv kf af tnom bex vtotc trd1 trd2 trs1 trs2 trb1 trb2 trg1 trg2",
    ),
    Row(TRANSLATED, "nchan pchan ksubthres vj", "They get LTspice's defaults."),
    Row(NO_EFFECT, "vds ron qg", "These are ratings."),
)
SWITCH_MODEL = _of_model(
    "Parameters of a switch model",
    Row(SAME, "ron roff vt vh it ih"),
    Row(TRANSLATED, "lser vser noiseless level", "Only level 1 is taken."),
    Row(APPROXIMATE, "von voff ion ioff vh<0 ih<0", _SMOOTH_SWITCH),
    Row(REFUSED, "ilimit oneway epsilon", _USE_B),
)
LINE_MODEL = _of_model(
    "Parameters of a model of a lossy line",
    Row(SAME, "r l g c len k fmax rperl cperl isperl rsperl"),
    Row(
        NO_EFFECT,
        "rel abs nosteplimit nocontrol lininterp mixedinterp compactrel compactabs truncnr "
        "truncdontcut",
        "These only steer LTspice's own solver.",
    ),
)
PASSIVE_MODEL = _of_model(
    "Parameters of a model of R, L or C",
    Row(TRANSLATED, "r l c tc1 tc2 t_abs", "R, L and C multiply the value of the part."),
)

GROUPS = tuple(value for value in list(globals().values()) if isinstance(value, Group))
"""All the groups, in the order of the manual."""
