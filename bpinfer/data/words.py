"""The words by which the columns, totals and notes of a table are recognised."""

import re
import unicodedata
from functools import lru_cache


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


MISSING = _set("na n/a n.a. n.a #n/a <na> nan null none nd n.d. missing . ? \\n")

GENERATION = _set("generation gen generacion")
SEASON = _set("season saison temporada")
YEAR = _set(
    "year years yr an annee jahr ano anno jaar ar aar vuosi rok год 年 年份 年度"
)
YEAR |= GENERATION | SEASON
DATE = _set("date datum fecha дата 日期")
MONTH = _set("month mois monat mes")
WEEK = _set("week wk semaine woche kw semana")
QUARTER = _set("quarter qtr trimestre quartal")
DAY = _set("day jour dia")
STEP = _set("time t period step winter census yyyymm yearmonth yearweek")
STEP |= MONTH | WEEK | QUARTER | DAY
TIME = YEAR | DATE | STEP

COUNT = _set("count counts")
SIZE = _set(
    "abundance abondance number numbers individuals population pop size popsize "
    "cases effectif effectifs nombre anzahl aantal conteo численность"
)
# Short for a count in one file, for a sample size or for north in another.
UNSURE = _set("n z value")

SPECIES = _set("species taxon espece especie art soort")
# Anything may have these: an observer has a name, and the weather a code.
LABEL = _set("id name code")
POPULATION = (
    SPECIES
    | LABEL
    | _set(
        "series site sites population pop location locality colony replicate rep plot "
        "region area herd flock island station group route transect sitio lieu standort"
    )
)
VISIT = _set("visit survey round session occasion passage")
# These head row numbers and codes, if the cells agree.
SERIAL = _set(
    "id code no nr num number n x row rownum rowid index idx obs record serial key "
    "objectid fid line entry unnamed 0"
)

# Columns that describe a count and are none.
NOTES = _set("note notes comment comments remark remarks source reference ref")
ANNOTATION = NOTES | _set(
    "effort sd se sem cv ci ic cri hpd lcl ucl lci uci lwr upr stdev std stderr error "
    "variance latitude longitude lat lon lng elevation altitude temp temperature rain "
    "rainfall precipitation observer observers method"
)
_ANNOTATION_ALONE = _set(
    "lower upper long id index row no area visit doy julian minutes hours duration"
)
# Limits of an estimate, or else places and treatments: "Upper Lake", "low".
LIMIT = _set(
    "lower upper low high lo hi min max minimum maximum lb ub ll ul l u inf sup bas "
    "haut bound limit cl conf q p pct quantile percentile"
)

TOTAL = _set(
    "total totals subtotal sum overall all summe gesamt somme totaux totale totaal "
    "suma итого всего 合计 合計"
)
_SUMMARY = TOTAL | _set(
    "mean average avg median min minimum max maximum sd se stdev standard number "
    "percent mittelwert moyenne promedio"
)
_FILLER = _set(
    "grand of per the count counts site sites year years annual yearly error "
    "deviation population populations species individuals general"
)
_NOTE = re.compile(
    r"#(?![A-Z/0]+[!?]|N/A)|//|[*†©%]|(?i:(data )?(sources?|notes?|quelle|fuente)\b)"
)


def fold(name: str) -> str:
    """Drop the letter case and the accents of a name."""
    if name.isascii():
        return name.lower()
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c))


def loosely(name: str) -> str:
    """A name without what typists vary: case, accents, and - or _ for a space."""
    return " ".join(fold(name).replace("-", " ").replace("_", " ").split())


@lru_cache(4096)
def split(name: str) -> tuple[str, ...]:
    """Split "SurveyYear" or "survey_year (AD)" into survey and year."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", name[:200])
    return tuple(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=.)[(\[].*[)\]]", "", name))))


def is_word(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether the whole name is one word of the vocabulary."""
    return "".join(split(name)) in vocabulary


def has_word(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether the name has a word of the vocabulary."""
    return is_word(name, vocabulary) or not vocabulary.isdisjoint(split(name))


def only_words(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether the name has words, and all are of the vocabulary."""
    return bool(split(name)) and vocabulary.issuperset(split(name))


def is_annotation(name: str) -> bool:
    """Whether a column of this name describes counts: "sd", "count_se", "notes"."""
    parts = split(name)
    # "Rain Forest" and "SE" may be sites; "sampling effort" and "se" are not.
    if name == "SE" or not parts:
        return name == "#"
    about = parts[-1] in ANNOTATION - {"se"} or parts[0] in {"ci", "ic", "sd", "effort"}
    of_count = has_word(name, COUNT | SIZE) and has_word(name, ANNOTATION)
    return about or of_count or is_word(name, ANNOTATION | _ANNOTATION_ALONE)


def is_summary(label: str) -> bool:
    """Whether a label can only be a summary: "Grand total", but not "Max Patch"."""
    parts = set(split(label))
    return bool(parts & _SUMMARY) and parts <= _SUMMARY | _FILLER


def opens_summary(label: str) -> bool:
    """Whether a label starts as a summary does: "Total monarchs reported"."""
    return is_summary(label) or not _SUMMARY.isdisjoint(split(label)[:1])


def opens_note(cell: str) -> bool:
    """Whether a cell starts a comment or a footnote."""
    return _NOTE.match(cell) is not None
