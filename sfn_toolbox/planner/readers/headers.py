"""A header as a quantity, its qualifiers and its unit, in English, Italian and French.

Every word must be accounted for, since one that is dropped can change a value by 20 dB.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from .tables import words

# Words that say nothing of a value, whatever the role.
_PLAIN = (
    "the|of|in|at|for|to|de|du|des|la|le|l|d|del|dell|della|dello|di|da|en|a|au|al|site|sito|station|stazione|impianto"
    "|postazione|tx|transmitter|transmit|transmitting|trasmettitore|emetteur|emission|value|valore|valeur|total|"
    "totale|tot"
    "|use|used|dvb|dvbt|dab|dtt|dtv|tv|tnt|fm|sfn|uhf|vhf|mux|multiplex|digital|main|new|proposed|planned|[a-z]+\\d+"
)
SEA = (
    r"amsl|a m s l|asl|a s l|msl|masl|aod|slm|s l m|ngf|snm|rcamsl|(above |over )?(mean )?sea( level)?"
    r"|above (ordnance )?datum|(sul )?livello (del )?mare|(au dessus du )?niveau (de la )?mer|absolute|assoluta|absolue"
)
GROUND = (
    r"agl|a g l|magl|rcagl|sls|s l s|slt|s l t|(above |over )?ground( level)?|(dal |sul |al )?suolo|(da )?terra"
    r"|(hors |au dessus du |par rapport au )?sol"
)
_HEIGHT = "height|heights|ht|hgt|h|altezza|hauteur|altitude|altitudine|alt|elevation|elev|quota|average|mean|avg"
_AERIAL = "antenn[ae]|aerial|ae|ant|mast|tower|traliccio|palo|pylone|mat|radiation|cent(er|re|ro)|elettrico|electrical"
_LENGTHS = {"m|met(re|er)s?|metri": ("m", 1.0), "ft|feet|foot|piedi|pieds": ("ft", 0.3048), "km": ("km", 1e3)}
_LENGTHS |= {"dm": ("dm", 0.1), "cm": ("cm", 0.01), "yd|yards?": ("yd", 0.9144)}
Units = Mapping[str, tuple[str, float]]  # pattern: the unit's name, and its size. A name in dB is logarithmic


@dataclass(frozen=True)
class Vocabulary:
    """Patterns for the words of one role. Longer phrases come first."""

    neutral: str
    units: Units
    default: str = ""
    qualifiers: Mapping[str, str] = field(default_factory=dict)  # those that the reader acts on
    other: str = "(?!)"  # these make it another quantity altogether


@dataclass(frozen=True)
class Meaning:
    """What a header says."""

    unit: str = ""
    size: float = 1.0
    qualifiers: frozenset[str] = frozenset()
    other: str = ""  # a word that makes it another quantity
    unknown: tuple[str, ...] = ()
    unknown_unit: bool = False  # one of them stands in brackets, or beside the unit


POWER = Vocabulary(
    "power|pwr|potenza|puissance|effective|equivalent|apparente?|rayonnee|radiated|irradiata|efficace|max|maximum|"
    "massima"
    "|maximale?|licen[sc]ed|authori[sz]ed|autorizzata|autorisee|nominale?|current|today|present|actual|attuale|"
    "actuelle?"
    "|rated|antenn[ae]|rms|pol|polari[sz]ation",
    {
        "db ?(re |rel )?(1 ?)?kw|dbk": ("dBk", 1e3), "db ?(re |rel )?(1 ?)?(mw|milliwatt)|dbm": ("dBm", 1e-3),
        "db ?(re |rel )?(1 ?)?w(att)?": ("dBW", 1.0), "kw|kilowatts?": ("kW", 1e3), "megawatts?": ("MW", 1e6),
        "milliwatts?": ("mW", 1e-3), "w|watts?": ("W", 1.0),
    },
    qualifiers={
        "isotropic": "eirp|e i r p|pire|p i r e|isotropic(ally)?|isotropa|isotropica|isotrope",
        "radiated": "erp|par|radiated|irradiata|rayonnee",
        "output": "tpo|output|out|input|conducted|amplifier|uscita|ingresso|sortie|entree|rf",
        "transmitter": "tx|transmitter|transmit|trasmettitore|emetteur|emission",
        "H": "h|horizontale?|horiz|hor|hpol|orizzontale", "V": "v|verticale?|vert|ver|vpol",
    },
    other="dir|direction|direzione|azimuth?|az|bearing|reduction|riduzione|attenuation|consumption|consumo|assorbita"
    "|consommation|consommee|mains|electrical|idle|standby|supply|received|rx|reflected|min|minimum|minima|minimale|"
    "limit",
)  # fmt: skip
ANTENNA_HEIGHT = Vocabulary(
    f"{_HEIGHT}|{_AERIAL}", _LENGTHS, "m",
    {"sea": SEA, "ground": GROUND, "altitude": "altitude|altitudine|alt|elevation|elev|quota"},
    "haat|ehaat|heff|eff|effective|efficace|effettiva|equivalente?|average terrain|rx|receiver|receive|receiving"
    "|ricevente|ricevitore|ricezione|recepteur|reception|deg|degrees|angle|tilt|aperture|length",
)  # fmt: skip
SITE_HEIGHT = Vocabulary(
    f"{_HEIGHT}|ground|level|terrain|terreno|suolo|sol|base", _LENGTHS, "m", {"sea": SEA},
    other="agl|above ground|rx|receiver|deg|degrees|angle|haat|effective",
)  # fmt: skip
DELAY = Vocabulary(
    "delay|ritardo|retard|delai|static|statico|statique|time|timing|offset|artificial|additional|launch|relative|"
    "temporel",
    {
        "us|usec|micro ?s(ec|econds?|econdi|econdes?)?": ("µs", 1.0), "ms|msec|milli ?second(s|i|es?)?": ("ms", 1e3),
        "ns|nsec|nano ?second(s|i|es?)?": ("ns", 1e-3), "s|sec|second(s|i|es)": ("s", 1e6),
    },
    "µs", other="spread|network|distribution|propagation|max|maximum|advance|anticipo|avance",
)  # fmt: skip
GAIN = Vocabulary(
    "gain|guadagno|antenn[ae]|aerial|ant|ae|max|maximum|peak",
    {"dbd|db d": ("dBd", 1.0), "dbi|db i": ("dBi", 10**-0.215)},
    other="rx|receiver|receive|ricevente|recepteur|reception|amplifier",
)  # fmt: skip
FEEDER = Vocabulary(
    "feeder|cable|cavo|line|system|combiner|loss|losses|perdit[ae]|pertes?|attenuazione", {"db": ("dB", 1.0)}, "dB",
    other="rx|receiver|per|length",
)  # fmt: skip
BEARING = Vocabulary(
    "azimuth?|az|bearing|orientation|orientamento|direction|direzione|puntamento|antenn[ae]|aerial|ant|true|north|"
    "nord|n"
    "|clockwise|from|etn|boresight|beam",
    {"deg|degrees?|gradi|degres?": ("°", 1.0), "rad|radians?": ("rad", 180 / math.pi), "gon|grades": ("gon", 0.9)},
    "°", other="anticlockwise|counterclockwise|ccw|antiorario|magnetic|magnetico|magnetique|south|sud|rx|receiver",
)  # fmt: skip
VOLTAGES = ("dBµV", "dBmV")  # these stand for a field only under a header that says so
SAYS_FIELD = r"\b(field|fieldstrength|campo|champ|e|fs)\b"
FIELD = Vocabulary(
    "field|strength|campo|champ|elettrico|electrique|electric|intensita|intensite|e|fs|median|mediano|predicted|"
    "previsto"
    "|prevu|measured|misurato|mesure|signal|level|livello|niveau|1 ?kw|erp|50|time|locations?",
    {
        "d ?b ?u ?v ?(per )?m|dbu": ("dB(µV/m)", 1.0), "db ?mv ?(per )?m": ("dB(mV/m)", 1e6),
        "d ?b ?u ?v": ("dBµV", 1.0), "db ?mv": ("dBmV", 1e6),
        "db ?v ?(per )?m": ("dB(V/m)", 1e12), "db ?w (per )?m ?2": ("dB(W/m²)", 10**14.576),
        "uv ?(per )?m": ("µV/m", 1.0), "mv ?(per )?m": ("mV/m", 1e3), "v (per )?m": ("V/m", 1e6),
        "db": ("dB(µV/m)", 1.0),
    },
    "dB(µV/m)",
    other="dbm|dbw|rssi|free space|minimum|min|required|threshold|margin|usable|nuisance|interfering|std|sigma"
    "|loss|pathloss|attenuation|attenuazione|perdita|affaiblissement|perte|gain",
)  # fmt: skip
LOSS = Vocabulary(
    "loss|path|pathloss|basic|transmission|propagation|attenuazione|perdita|affaiblissement|perte|tratta|percorso|"
    "trajet"
    "|base|median|predicted|lb|50|time|locations?",
    {"db": ("dB", 1.0)}, "dB",
    other="free space|spazio libero|espace libre|clutter|diffraction|excess|additional|feeder|cable|building"
    "|field|campo|champ",
)  # fmt: skip
PEOPLE = Vocabulary(
    "population|pop|people|persons|inhabitants|residents?|residente|popolazione|abitanti|residenti|habitants|count|sum"
    r"|number|n|no|nb|numero|nombre|census|censimento|municipale|legale?|estimated?|est|all|(19|20)\d\d|\d\d",
    {
        "(in )?thousands?|migliaia|milliers|x ?1 ?000|1 ?000s?|000s?|k": ("thousands", 1e3),
        "millions?|milioni|mln": ("millions", 1e6), "people": ("people", 1.0),
    },
    "people",
    {"density": "(per |par |al |ab |hab )?(sq ?km|km ?2|kmq|square kilomet(re|er))|density|densita|densite|dens"},
    "percent|pct|share|growth|change|rank|male|female|maschi|femmine|hommes|femmes|households?|famiglie|menages"
    "|ha|hectare|acre|mile|mi",
)  # fmt: skip


def understand(header: str, vocabulary: Vocabulary) -> Meaning:
    """Take out the unit, the qualifiers and the words that change nothing, and see what is left."""
    text = _spelt(header)
    unit = ""
    size = 1.0
    scaled = None
    qualifiers = frozenset(name for name, said in vocabulary.qualifiers.items() if re.search(rf"\b({said})\b", text))
    if vocabulary.qualifiers:  # first, since the m of s.l.m. is no unit
        text = re.sub(rf"\b({'|'.join(vocabulary.qualifiers.values())})\b", "", text)
    for pattern, (name, factor) in vocabulary.units.items():
        if found := re.search(rf"\b(?:(?:x ?)?(10+|0 0*1) ?)?(?:{pattern})\b", text):
            unit = name
            size = factor
            text = f"{text[: found.start()]} {text[found.end() :]}"
            scaled = found[1] if name[:2] != "dB" else None
            break
    size *= float(scaled.replace(" ", ".")) if scaled else 1  # such as steps of 100 ns
    others = re.finditer(rf"\b({vocabulary.other})\b", text)
    other = min(others, key=lambda word: not word[1].startswith("db"), default=None)  # a wrong unit says the most
    known = "|".join([vocabulary.neutral, _PLAIN, "m" if unit == "m" else "(?!)"])
    unknown = tuple(
        word for word in re.sub(rf"\b({known})\b", " ", text).split() if not re.fullmatch(r"\d|[b-g]", word)
    )
    bracketed = _spelt(" ".join(re.findall(r"[(\[]([^)\]]*)", header))).split()
    suspect = not unit and any(word in bracketed or word.startswith("db") for word in unknown)
    return Meaning(unit, size, qualifiers, other[1] if other else "", unknown, suspect)


def _spelt(header: str) -> str:
    """`words`, keeping what only case or a sign can say."""
    header = re.sub(r"(?<![A-Za-z])MW\b", " megawatt ", re.sub(r"(?<![A-Za-z])mW\b", " milliwatt ", header))
    header = re.sub(r"(?i)\bdb\s*\(?\s*megawatt", "db milliwatt", header)
    return words(re.sub(r"(?<![\d ]) ?%", " percent", header).replace("°", " deg "))
