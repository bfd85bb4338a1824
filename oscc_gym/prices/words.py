"""What columns, months and time zones are called."""

import re


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])({'|'.join(words.split())})(?![^\W\d_])")


DATE = _any_of("date datum datetime timestamp fecha")
TIME = _any_of("date datum datetime time timestamp ts t day month period fecha data unix epoch zeit")
CALENDAR = {
    "year": _any_of("year yr yyyy jahr année annee an año ano anno jaar år rok vuosi yıl év год 年"),
    "month": _any_of("month mo mm monat mois mes mês mese maand måned månad miesiąc kuukausi ay месяц 月"),
    "quarter": _any_of("quarter qtr quartal trimestre kwartaal kvartal"),
    "week": _any_of("week wk woche kw semaine semana settimana vecka uge uke"),
    "day": _any_of("day dd tag jour día dia giorno dag dzień päivä gün день 日"),
}
HOUR = _any_of("hours? hr he hh hourending time stunde uhrzeit zeit heure hora ora uur timme? godzina час")
PERIOD = _any_of("period periode période periodo período interval sp slot block isp ptu mtu qh quarter")
MINUTE = _any_of("minute minuto minuut min")
END = _any_of("end to until bis ende fin")
CLOCK_CHANGE = _any_of("dst tz timezone offset fold repeated summer sommerzeit zeitzone dstflag")
PRICE = _any_of("price value close cost ahead preis prix precio prezzo data bid ask rate amount")
SERIES = _any_of("node location symbol ticker instrument product contract series station zone area instance")
DETAIL = _any_of("bidder buyer user customer client trader side qty quantity volume size units cap rank seq")

MISSING = {"", *"- -- --- – — − . .. ... … : ? na n/a n.a. n/e nan null none".split()}  # noqa: SIM905
TOTALS = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert):?")
ZONES = {
    name: int(hours)
    for hours, names in re.findall(
        r"(-?\d+) ([A-Z ]+)",
        "0 Z UTC GMT WET 1 CET MEZ BST WEST 2 CEST MESZ EET 3 EEST MSK 9 JST 10 AEST 11 AEDT 12 NZST 13 NZDT "
        "-4 EDT -5 EST CDT -6 CST MDT -7 MST PDT -8 PST",
    )
    for name in names.split()
}
MONTHS = [
    "januar jänner janv janvier ene enero gen gennaio janeiro januari",
    " februar févr février febrero febbraio fev fevereiro februari",
    " mär mrz märz mars marzo março mrt maart marts",
    " avr avril abr abril aprile",
    " mai mayo mag maggio maio mei maj",
    " juni juin junio giu giugno junho",
    " juli juil juillet julio lug luglio julho",
    " août ago agosto augustus augusti",
    " septembre septiembre set settembre setembro",
    " okt oktober octobre octubre ott ottobre out outubro",
    " novembre noviembre novembro",
    " dez dezember déc décembre dic diciembre dicembre dezembro desember",
]
