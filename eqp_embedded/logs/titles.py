"""The names that a column's title may stand for: `/ctrl/Load (kW)` may be `load`."""

import re
import unicodedata
from functools import lru_cache

# Only these may follow a name without brackets, since `load_max` and `x_dot` are other signals.
_UNITS = """
    w kw mw wh kwh mwh v mv kv a ma ka ah mah va kva ohm n kn nm m mm cm km um ft s ms us ns sec h
    hr hz khz j kj pa hpa kpa mpa bar mbar psi rad mrad deg degc degf c k rpm rps dps mps kph kmh
    mph rads radps mps2 kg g l ml lpm db pu pct perc percent eur usd gbp chf ct cent cents volt
    volts amp amps watt watts % \N{EURO SIGN} \\$ \N{DEGREE SIGN}[cf]?
    [\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}][sma]
"""
_ATOM = "(?:" + "|".join(sorted(_UNITS.split(), key=len, reverse=True)) + ")"
UNIT = rf"(?i:{_ATOM}(?:\^\d|[²³])?(?:(?:_per_|[/_*·]){_ATOM}(?:\^?\d|[²³])?){{0,3}})"

_BRACKETED = re.compile(
    r"(?<!\s)\s*+[\[({](?![\d\s,]+[\])])[^\[\]()]*[\])}]$"
)  # "[rad/s]", not "[0]"
_INDEX = r"(?P<index>(?:\[\d+\]|\([\d, ]+\)|[._/]\d+)*)$"
_ATTACHED = re.compile(rf"(?<=[^\s_])(?: in |[_ ]+|\s+/\s*){UNIT}{_INDEX}")
_DIVIDED = re.compile(rf"^([^/]+)/{UNIT}$")
_WRAPPER = re.compile(rf"[./](?:data|values?){_INDEX}")  # of a ROS message or a Simulink signal
_STEP = re.compile(r"[/.\\>](?=\S)|:\s*")
_SETTING = re.compile(r"[:=]\s*[-+.\[]?\d")


def exact(title: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a title for a formula."""
    return " ".join(title.split()).lstrip("' ")


def any_punctuation(title: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", title)).strip("_")


def any_case(title: str) -> str:
    return any_punctuation(title).casefold()


def without_brackets(title: str) -> str:
    return _BRACKETED.sub("", title.strip())


def is_setting(text: str) -> bool:
    """`x:0` gives a value to x, and is no title for its first entry."""
    return bool(_SETTING.search(without_brackets(text)))


def is_time(title: str) -> bool:
    return bool(re.fullmatch(r"t|time\w*|millis|micros|ticks?|ms", any_case(title)))


def wanted(name: str) -> list[str]:
    """What `offered` must hold in each tier for a title to stand for `name`."""
    bare = without_brackets(name)
    return [exact(name), any_punctuation(name), any_case(name)] + [
        any_punctuation(bare),
        any_case(bare),
    ] * 2


@lru_cache(maxsize=4096)
def offered(title: str, may_have_unit: bool = True) -> list[set[str]]:
    """By tier, closest first: as it is; less its unit; less its topic or struct too."""
    if is_setting(title):
        return [{exact(title)}] + [set()] * 6
    whole = without_brackets(title)
    stem = _ATTACHED.sub(r"\g<index>", whole) if may_have_unit else whole
    stems = {whole, stem, _DIVIDED.sub(r"\1", whole)}
    stems |= {_WRAPPER.sub(r"\g<index>", each) for each in stems}
    starts = [step.end() for step in _STEP.finditer(stem)]  # not the "/" of "m/s"
    tails = stems | {each[start:] for each in stems for start in starts}
    loose = [
        set(map(key, names)) for names in (stems, tails) for key in (any_punctuation, any_case)
    ]
    return [{exact(title)}, {any_punctuation(title)}, {any_case(title)}, *loose]
