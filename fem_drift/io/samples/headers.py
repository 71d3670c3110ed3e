"""The names of a table's columns: where they stand, and what they say of them."""

import re
from collections.abc import Iterator
from itertools import permutations

from ...model.clocks import TIME_UNIT
from .dialects import DELIMITERS, Dialect

COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|DIV/0|VALUE!|NUM!)|%|!|//)[#%]*")
UNIT = r"\([^()]*\)|\[[^\[\]]*\]"
# Words beside the letter of a coordinate, as in "CoordinateX", "x_pos" and "X in mm".
FILLER = r"(pos(ition)?|[ck]oord(inat(e|es|en))?s?|loc(ation)?|cent(er|re|roid)|points?|grid|axis)"
LENGTH = r"([kcmµμun]?m|px|pix(els?)?|in(ch(es)?)?|ft|met(er|re)s?|microns?)"
AXIS = re.compile(rf"(?:{FILLER} ?)?(?P<axis>[xyz])(?: ?{FILLER})?(?: in)?(?: {LENGTH}| ?/.*)?")
PARAVIEW_AXIS = re.compile(r"(?:points|coordinates|cellcenters) ([012])")
# Lengths that serve as a coordinate where one is lacking.
OTHER_AXIS = re.compile(
    rf"(depth|height|elevation|altitude|distance|position|radius|r)( in)?( {LENGTH}| ?/.*)?"
)
TIME = re.compile(
    r"(?:t|(?:elapsed |local |solution )?time(?: ?stamp)?|date(?: ?/? ?time)?|elapsed"
    r"|seconds|minutes|hours|days)(?: in| ?/)?(?: (?P<unit>.+))?"
)
STATEMENT = re.compile(
    r"\b(t|[Tt]ime|[xyzXYZ]) *= *([-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?)"
)
# Other names for x and y.
PAIRS = {
    "x1": "x2",
    "lon(g|gitude)?": "lat(itude)?",
    "east(ing)?": "north(ing)?",
    "col(umn)?": "row",
}
# A name, in the ways that a header may differ from its rows.
NAMES = (
    r"\S+(?: \S+)*",  # between wide gaps
    rf'"[^"]*"|\S+(?:\s(?:{UNIT}|{LENGTH}(?!\S)))?(?: @ \S+(?:(?<=,) \S+)*)?',  # u (1) @ t=0.5
    r"\S+",
    # Words run on up to a unit, a lone letter or the next coordinate.
    rf"(?i)(?:(?:{FILLER} )?\w(?: {FILLER})?(?!\S)|\S+(?: (?!(?:{FILLER} )?\w\b|time\b)\w\S*)*)"
    rf"(?: (?:{UNIT}|{LENGTH}(?!\S)))?(?: @ \S+(?:(?<=,) \S+)*)?",
    rf"(?:{UNIT}|[^,])+",  # between commas, but for that of u(x,y)
)


def axis_of(name: str) -> str | None:
    """The letter x, y or z if `name` is that coordinate's, in whatever words and unit."""
    words = _words(name)
    if found := PARAVIEW_AXIS.fullmatch(words):
        return "xyz"[int(found[1])]
    found = AXIS.fullmatch(words)
    return found["axis"] if found else None


def is_length(name: str) -> bool:
    return bool(axis_of(name) or OTHER_AXIS.fullmatch(_words(name)))


def is_time(name: str) -> bool:
    """A capital T is a temperature, and so is a t in degrees."""
    found = TIME.fullmatch(_words(name))
    if not found or re.match(r"\W*T(?![a-zA-Z])", name):
        return False
    units = [found["unit"]] if found["unit"] else []
    if _words(name).split()[0] == "t":
        units += [unit[1:-1].strip() for unit in re.findall(UNIT, name)]
    return all(
        TIME_UNIT.fullmatch(unit) or unit.lower() in ("1", "-", "a", "utc") for unit in units
    )


def is_noise(name: str) -> bool:
    return _words(name) == "noise"


def stated(name: str) -> tuple[str, dict[str, float]]:
    """A name such as `u @ t=0.5` without its time or place, and those under their letters."""
    found = {key[0].lower(): float(text.replace(",", ".")) for key, text in STATEMENT.findall(name)}
    return re.sub(r"\( *\)", "", STATEMENT.sub("", name)).strip(" @,"), found


def named_pair(names: list[str]) -> tuple[int, int] | None:
    """The places of two names that go together as x and y do: xc and yc, or lon and lat."""
    for (i, first), (j, second) in permutations(enumerate(map(_words, names)), 2):
        twins = second != first and second == re.sub(r"\bx+", lambda x: "y" * len(x[0]), first)
        if twins or any(re.fullmatch(f"{x}/{y}", f"{first}/{second}") for x, y in PAIRS.items()):
            return i, j
    return None


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|/", re.sub(UNIT, " ", name.lower())))


def readings(line: str, dialect: Dialect) -> Iterator[list[str]]:
    """The ways to split a line into names, the likeliest first."""
    if comment := COMMENT.match(line):
        line = line[comment.end() :]
    line = re.sub(r"(?i)^\s*(columns?|fields|format)\s*[:=]\s*", "", line)
    if dialect.delimiter:
        yield dialect.split(line)
    for pattern in NAMES:
        yield [found[0].strip(" \t\"',") for found in re.finditer(pattern, line)]
    for delimiter in DELIMITERS:
        yield Dialect(delimiter).split(line)
