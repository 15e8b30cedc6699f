"""The words in which recorders and people write tables. It is all data: a new spelling is one more word here."""

import re

# In cells
COMMENT_MARKS = ("#", "%", "//", "```")
SPREADSHEET_ERROR = re.compile(r'"?#(N/A|[A-ZА-Я/0]+[!?])')
MISSING = frozenset(["", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"])
CLOCK = re.compile(
    r"\[?(?:(?P<date>\d{1,4}[-./]\d\d?[-./]\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}"
    r"|[a-z]{3,9} \d\d?,? \d{4}|\d days?),?[ T]+)?"
    r"(?:(?P<hour>\d{1,3}):)?(?P<minute>\d{1,4}):(?P<second>\d\d?(?:[.,]\d+|(?<=:\d\d:\d\d):\d{3})?)"
    r" ?(?P<half>[ap]m)?(?P<zone>z|[+-]\d\d:?\d\d)?(?: [\d/]+)?\]?",
    re.IGNORECASE,
)
LEAD_OFF = re.compile(
    r"!+|lo[d+-]?|off|no signal|.{0,30}(leads?|electrodes?)[ _-]?(is |are )?(off|disconnected).{0,30}"
)
TOTALS = re.compile(
    r"(grand )?total|sum|mean|average|avg|min|max|count|разом|всього|сума|середнє", re.IGNORECASE
)
NUMBER_AND_WORD = re.compile(r"[+-]?[\d.,]+ ?([^\W\d]+)")
# How each month's name begins, where it is not as in English.
MONTHS = re.compile(
    r"(січ|янв|jan|jän|ene|gen|sty)|(лют|фев|feb|f[eé]v|lut)|(бер|мар|m[aä]r|mrz|mrt|maa)|(кві|апр|a[pbv]r|kwi)"
    r"|(тра|ма[йя]|ma[ijg]|mayo|mei)|(чер|июн|jun|juin|giu|cze)|(лип|июл|jul|juil|lug|lip)|(сер|авг|aug|ago|août|sie)"
    r"|(вер|сен|se[pt]|wrz)|(жов|окт|o[ckut]t|paź)|(лис|ноя|nov|lis)|(гру|дек|d[eéi]c|dez|gru)"
)
DATE_FILLERS = ["р", "року", "о", "г", "в", "uhr", "um", "à", "de", "r"]
DAY_AND_MONTH = re.compile(
    r"(?:[^\W\d]{2,9}[.,]? )?([0-9]{1,2})([./ -]) ?([0-9]{1,2})[./ -] ?(?:[0-9]{4}|[0-9]{2})(?![0-9:])"
)
# A workbook's format such as 0.0, 00000 or "AB-"0000: zeros between literal texts.
PADDED = re.compile(
    r'(?P<before>(?:"[^"]*"|\\.|[- ])*)(?P<whole>0+)(?:\.(?P<decimals>0+))?(?P<after>(?:"[^"]*"|\\.)*)'
)

# In titles
UNITS = {
    **dict.fromkeys(["uv", "µv", "μv", "мкв", "microvolt", "microvolts"], "uV"),
    **dict.fromkeys(["mv", "мв", "mvolts", "millivolt", "millivolts"], "mV"),
    **dict.fromkeys(["v", "в", "volt", "volts"], "V"),
    **dict.fromkeys(["bpm", "уд/хв", "уд/мин"], "bpm"),
    "nv": "nV",
    "mmhg": "mmHg",
}
TIME_UNITS_S = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "с", "сек"], 1.0),
    **dict.fromkeys(["ms", "msec", "msecs", "millis", "millisecond", "milliseconds", "мс"], 1e-3),
    **dict.fromkeys(["us", "µs", "μs", "usec", "micros", "microseconds", "мкс"], 1e-6),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes", "хв", "мин"], 60.0),
    **dict.fromkeys(["h", "hours", "год"], 3600.0),
}
TIME_WORD = re.compile(
    r"t|ts|time|times|time?stamps?|datetime|elapsed|clock|zeit(stempel)?|temps|tiempo|час|время"
)
RAW_UNITS = ("no units", "no_units", "ticks", "raw")
OTHER_UNIT = re.compile(
    r"nd|nu|a\.?u\.?|arb\.?|adu|adc|lsb|counts?|raw|units?|%|g|kpa|samples?|[hms:.]{5,}.*|[\d.]+ sec"
)
BRACKETED = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[,/]\s*(\S+))")
ROW_NUMBER = re.compile(
    r"(sample|samples|row|frame)? ?(index|idx|number|num|no|nr|n|i|count|counter|interval)?"
)
COUNTER = re.compile(
    r"\b(n?seq\w*|pa?c?ke?t\w*|package|count\w*|cnt|index|idx|id|samples?|frame|pa[kq]\w*|\w*zähler|пакет\w*|лічильник)\b"
)
SCALED_UNIT = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+)[)\]]")
CHANNEL_TITLE = re.compile(
    r"(ch|chan|channel|lead|electrode|канал)[ _]?(id|no|name|number|index)?", re.IGNORECASE
)

USUAL_RATES_HZ = (
    1,
    2,
    4,
    25,
    50,
    64,
    100,
    125,
    128,
    130,
    200,
    250,
    256,
    300,
    360,
    400,
    500,
    512,
    1000,
    1024,
    2000,
)

# In the lines above the titles
_NUMBER = r"(?P<number>\d+(?:[., ]\d+)?(?:e[+-]?\d\d?(?!\d))?)"
RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|sampled (?:at|to)|\bfs(?:_hz)?\b|\bsrate|частота дискретиза\w+"
    r"|частота вибірки|(?:abtast|mess)(?:rate|frequenz)|échantillonnage|muestreo|campionamento|amostragem|próbkowania"
    r"|^\W*(?:rate|frequency|частота)(?=.*(?:hz|гц)))"
    rf"(?P<between>[^\d\n]{{0,20}}?){_NUMBER}\s*(?P<kilo>khz|кгц)?",
    re.IGNORECASE,
)
PER_SECOND = re.compile(
    rf"(?P<between>)(?<![\d.,]){_NUMBER} ?(?P<kilo>k)?(?:sps|samples(?: per |/)s(?:ec(?:ond)?)?)\b",
    re.IGNORECASE,
)
INTERVAL = re.compile(
    r"sampl\w*[ _-]?(?:interval|period)\W{1,4}(?P<number>\d+(?:[.,]\d+)?) ?(?P<milli>m?)s(?:ec\w*)?\b",
    re.IGNORECASE,
)
OTHER_SENSOR = re.compile(r"\b(?:acc|accel\w*|gyro\w*|imu|temp\w*|audio|video)(?:\b|_)", re.IGNORECASE)
