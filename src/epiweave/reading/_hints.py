"""What a column's name suggests. Content decides; names break ties."""

import re
import shlex
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from epiweave._types import Floats
from epiweave.data import folded


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR = _set("year yr epiyear isoyear jahr meldejahr annee ano anno jaar rok ar vuosi год 年 년")
MONTH = _set("month monat mois mes mese maand miesiac месяц 月 월")
WEEK = _set(
    "week wk epiweek isoweek yearweek woche kw meldewoche kalenderwoche semaine semana settimana "
    "se tydzien tyden vecka uke uge viikko неделя 周 週 주"
)
DAY = _set("day days tag jour dia giorno dag dzien den день 日 일")
DATE = _set("date datum data fecha dato дата 日期 日付 날짜")
STEP = _set("time t step timestep period sample tick zeit temps tiempo tempo tijd czas время 时间")
PLAIN_TIME = _set("year yr month week wk day days date time t step timestep period")
TIME = YEAR | MONTH | WEEK | DAY | DATE | STEP
MMWR = _set("mmwr epiweek epi cdc se epidemiologica")
ISO = _set("iso isoweek isoyear kw woche meldewoche kalenderwoche")
START = _set("start starting begin beginning from von beginn inicio inizio debut first")
END = _set("end ending to until bis ende fin fine fim last")
PUBLICATION = _set(
    "asof as issue version published publication release vintage updated update created modified"
)
REPORT = _set(
    "report reported reporting notification notified meldedatum meldung notificacion notificacao "
    "notifica declaration confirmation received"
)
DELAY = _set("delay delays lag verzug meldeverzug retraso atraso delai ritardo")
IMPORTED = _set("imported importiert importe importes importado importados importati")
LOCAL = _set("local locally domestic autochthonous indigenous lokal locaux locales autoctonos")

CODE = _set("id uid code codice codigo cod kod fips iso geoid ags nuts key abbreviation abbr")
ROW_NUMBER = _set("objectid fid oid rowid rownumber row record serial")
PLACE = _set(
    "node region location state county country district province area city place site geo "
    "geography jurisdiction territory municipality prefecture canton kanton land bundesland kreis "
    "landkreis regione provincia comune departement pays estado municipio gemeente регион 地区 "
    "orgunit"
)
OUTBREAK = _set("outbreak run replicate replication realization realisation simulation ausbruch")
SEASON = _set("season saison temporada stagione seizoen")
ONSET = _set("onset erkrankungsbeginn sintomas sintomi symptom symptoms")
BIRTH = _set("birth dob born geburtsdatum naissance nacimiento nascita")
AGE = _set("age ages ageyears alter edad eta idade leeftijd")
PEOPLE = AGE | _set("agegroup altersgruppe sex gender geschlecht sexe sexo sesso race ethnicity")
STRATUM = PEOPLE | _set(
    "target metric indicator measure variable pathogen disease strain variant subtype outcome "
    "status"
)

VALUE = _set(
    "value values cases case count counts newcases casecount metricvalue obsvalue observation "
    "diseasecases infected wert anzahl falle faelle fallzahl valeur cas valor casos valore "
    "casi aantal"
)
MEASURE = _set(
    "cases deaths tests recovered admissions hospitalizations hospitalisations confirmed rate "
    "incidence inzidenz incidenza incidencia prevalence positivity newdeaths totalcases totaldeaths"
)
QUANTITY = MEASURE | _set(
    "patients providers specimens positive tested hospitalized hospitalised icu visits ili casi "
    "positivi deceduti tamponi ricoverati todesfalle faelle casos defunciones deces"
)
MEASURED = _set("unit units einheit unidad unite metric measure indicator indikator target")
_RATE = re.compile(
    r"%|\b((weekly|daily)?rates?|p(er|or|our)cent(age|aje|uale)?|pct|proportion|share|positivity"
    r"|taux|tasa|tasso|taxa|prozent|concentration|conc|copies|viral load|viruslast|incidenza"
    r"|incidencia|100k|gc m?l)\b|inzidenz|konzentration|anteil\b"
    r"|(positiv|positiven|ungs|ions|melde|sterbe)(rate|quote)\b"
    r"|\b(per|pro|por|pour) (1|million|thousand|hundred|capita|cent|m?l\b)"
)
_RATE_WITH_DECIMALS = _set("incidence incidentie per")
_RATE_ABOVE_ONE = _set("prevalence ratio ili wili")  # within [0, 1], these are fractions
TOTAL = _set(
    "total totals grandtotal sum all overall national nationwide world global gesamt insgesamt "
    "bundesweit summe totale totaal totalt ensemble всего итого 合计 合計 합계"
)
GROUPS = _set(
    "subtotal africa asia europe oceania americas northamerica southamerica europeanunion eu eea "
    "highincome uppermiddleincome lowermiddleincome lowincome"
)
NATION = _set(
    "us usa unitedstates uk nation country deutschland germany italia italy france england"
)
POPULATION = _set(
    "population pop popdata popestimate people persons inhabitants residents einwohner "
    "einwohnerzahl bevolkerung bevoelkerung popolazione poblacion populacao habitants habitantes "
    "abitanti inwoners население 人口"
)
LATITUDE = _set("lat latitude latitud latitudine breite breitengrad intptlat")
LONGITUDE = _set("lon long lng longitude longitud longitudine lange langengrad intptlong intptlon")
DESCRIPTION = POPULATION | LATITUDE | LONGITUDE

SOURCE = _set("source from src origin")
TARGET = _set("target to dst destination")
WEIGHT = _set("weight weights")
NEIGHBOUR = _set("neighbour neighbor nachbar voisin vecino von nach quelle ziel")

_QUALIFIERS = _set(
    "mmwr epiweek epi cdc iso of the number numero no nr num index id start end ending calendar "
    "report reporting epidemiological epidemiologica"
)


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """Split a name into plain words.

    >>> words("popData2020"), words("Année_ISO")
    (('pop', 'data'), ('annee', 'iso'))
    """
    return tuple(re.findall(r"[^\W\d_]+", folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))))


def mentions(name: str, hint: frozenset[str]) -> bool:
    """Tell whether any word of a name is in a hint."""
    return not hint.isdisjoint(words(name))


def means(name: str, hint: frozenset[str]) -> bool:
    """Tell whether the whole name is in a hint. "cases_2" is not: it numbers one of many."""
    if any(char.isdigit() for char in name):
        return False
    core = [word for word in words(name) if word not in _QUALIFIERS]
    return "".join(words(name)) in hint or (bool(core) and hint.issuperset(core))


def is_value(name: str) -> bool:
    """Tell a name such as "cases" or "count", but not "case_id"."""
    return means(name, VALUE) and "id" not in words(name)


def name_rates(names: Iterable[object], values: Floats) -> bool:
    """Tell whether all names are of a rate, a share or a concentration. Some need decimals.

    >>> [name_rates([x], np.ones(1)) for x in ("casesPer100k", "cases per week", "incidence")]
    [True, False, False]
    """
    decimals = above_one = False
    for name in map(str, names):
        if not _RATE.search(folded(re.sub(r"(?<=[a-z])(?=[A-Z0-9])|[\W_](?<!%)", " ", name))):
            if not mentions(name, _RATE_WITH_DECIMALS | _RATE_ABOVE_ONE):
                return False
            decimals, above_one = True, not mentions(name, _RATE_WITH_DECIMALS)
    return not decimals or bool(np.nansum(values % 1) and (not above_one or (values > 1).any()))


def may_number_cases(name: str) -> bool:
    """Tell a name such as "patient_id" or "case no."."""
    return bool(re.fullmatch(r"(.* )?id|(case|patient)( no| nr| number)?", " ".join(words(name))))


def is_short_code(name: str) -> bool:
    """Tell names such as AR and DEN, which are a word in some language only by chance."""
    return bool(re.fullmatch("[A-Z]{2,3}", name))


def is_unnamed(name: str) -> bool:
    """Tell the names that pandas, R and spreadsheets give to a column of row numbers."""
    return bool(re.fullmatch(r"|unnamed: \d+|index|\.\.\.\d+|#|no\.|nr\.?|row", name.lower()))


def option(flag: str, text: str) -> str:
    """Spell an option so that it can be pasted into a shell."""
    return f"{flag} {shlex.quote(text)}"


def several(given: object) -> list[object]:
    """Return the values of an option that takes one or many."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [given]
