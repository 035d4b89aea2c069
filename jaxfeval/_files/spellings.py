"""How people spell dates, missing values and labels. Patterns ignore case and match whole cells."""

import re

_MONTH_NAMES = (
    "jan january januar jän janv janvier ene enero gen gennaio janeiro januari",
    "feb february februar fév févr février febrero febbraio fev fevereiro februari",
    "mar march mär märz mrz mars marzo março mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember déc décembre dic diciembre dicembre dezembro",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
QUARTERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_YEAR = r"(?P<year>[12]\d{3})"
_ANY_YEAR = r"(?P<year>[12]\d{3}|\d\d)"
_MONTH = r"(?P<month>\d\d?)"
_NAME = rf"(?P<month>{'|'.join(MONTHS)})\.?"
_DAY = r"(?P<day>\d\d?)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_TIME = (
    r"(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?P<zone>[+-]\d\d:?\d\d)?)?"
)

# `first` and `other` are a day and a month in an unknown order; `part` is a month or a quarter.
DATES = (
    rf"{_YEAR}[-/.年] ?{_MONTH}[-/.月] ?{_DAY}[.日]?{_TIME}",
    rf"{_WEEKDAY}(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<other>\d\d?)[-/.] ?{_ANY_YEAR}{_TIME}",
    rf"{_WEEKDAY}{_DAY}(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*{_ANY_YEAR}{_TIME}",
    rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY}(?:st|nd|rd|th)?[-/, ]+{_ANY_YEAR}{_TIME}",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}{_TIME}",
    rf"{_ANY_YEAR}[-/:._ ]*[qtk]0?(?P<quarter>\d)",
    rf"{_YEAR}[-/:. ]+(?P<quarter>iv|i{{1,3}})",
    rf"[qt](?P<quarter>\d)[-/:.' ]*{_ANY_YEAR}",
    rf"(?P<quarter>\d)q[-/' ]?{_ANY_YEAR}",
    rf"{_YEAR}(?:[-/年]|[-/:._ ]*m){_MONTH}月?",
    rf"{_YEAR}: ?(?P<part>\d\d?)",
    rf"{_MONTH}[-/]{_YEAR}",
    rf"{_NAME}[-/,' ]*{_ANY_YEAR}",
    rf"{_YEAR}[-/:. ]*{_NAME}",
    rf"{_YEAR}[- ]?w(?P<week>\d\d)",
)
ANY_DATE = "|".join(re.sub(r"\?P<\w+>", "?:", pattern) for pattern in DATES)

MISSING = (
    r"\.{1,3}|…|[-\x{2013}\x{2014}\x{2212}]{1,3}|:|\?|\.[a-z]|[+-]?nan|nat|<na>|\(na\)|\\n"
    r"|n[./]?[ad]\.?|null|none|nil|missing|#n/a.*|#na|#nv|#[a-zä/0]+[!?]"
)

# Headings, in the languages of the larger statistical offices.
YEAR_NAME = re.compile(r"years?|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno|jaar|år|年", re.I)
QUARTER_NAME = re.compile(r"quarters?|qtr|qrt|q|quartal|trimestre|kwartaal", re.I)
MONTH_NAME = re.compile(r"months?|mon|mo|mth|mm|monat|mois|mes|mês|mese|maand|月", re.I)
PART_NAME = re.compile(r"period|per|p[ée]riode", re.I)
DAY_NAME = re.compile(r"day|dd|tag|jour|d[ií]a|giorno|dag|日", re.I)
DATE_NAME = re.compile(
    r"(.*[_ .]|sas|cal|obs)?dates?([_ ].*)?|caldt|datum|fecha|дата|日付|日期|datetime|timestamp"
    r"|time([_ ]?period)?|zeit|obs|ds|week|yyyy-?(mm(-?dd)?|qq?)|ym|yq|year[_ -]?(mon(th)?|q.*)|"
    + "|".join(name.pattern for name in (YEAR_NAME, MONTH_NAME, PART_NAME))
    + "|quarter|qtr|quartal|trimestre|day",
    re.I,
)

# The first cell of a row that is no observation.
CODES_LABEL = re.compile(r"(transform(ation)?|t-?codes?):?", re.I)
DETAIL_LABEL = re.compile(
    r".*:|#.*|(units?|sources?|notes?|frequency|description|factors|transform|t-?codes?)\b.*", re.I
)
SUMMARY_LABEL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean|median|std|st\.? ?dev|min|max|count"
    r"|r?mse|mae)\b.*",
    re.I,
)
UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%$€£].*|.*= ?100|(in )?(per ?cent|pct|index|units?|usd|eur|gbp|bn"
    r"|[mb]illions?|thousands?|points|bps?|text|number|count|kg)\b.*",
    re.I,
)
