"""What cuffs and their apps call their columns. Another language is another word here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from processing.formats.vocabulary import TIME_UNITS_S

WORDS = {
    "systolic": r"s[yi]s|s[yi]st\w*|sysbp|sbp|[pt]as|upper|skurcz\w*|sziszt\w*|bovendruk|övertryck|yläpaine|büyük"
    r"|сис|сист\w*|са[тд]|верх\w*|\w*(收缩压|收縮壓|収縮期|最高血圧|高压|수축기)\w*",
    "diastolic": r"dia|dias\w*|diabp|dbp|[pt]ad|lower|rozkurcz\w*|onderdruk|undertryck|alapaine|küçük"
    r"|д[іи]а|д[іи]аст\w*|да[тд]|ниж\w*|\w*(舒张压|舒張壓|拡張期|最低血圧|低压|이완기)\w*",
    "pressure": r"bp|nibp|pressure|rr|blutdruck|bloeddruk|tensi[oó]n|pressione|presión|ciśnienie|а[тд]|тиск|давление",
    "pulse": r"pul|puls[eo]?|pulsa[czt]\w*|pulsslag|pouls|hr|bpm|heartrate|herzfrequenz|hartslag|polsslag|tętno|tep"
    r"|battit\w*|cardiaque|card[ií]aca|nabız|syke|пульс|чсс|脉搏|心率|脈拍\w*|맥박",
    "date": r"date|day|d[aá]tum|dat[ao]|fecha|d[ií]a|tag|tarih|päivä\w*|messdatum|taken|measured|дата"
    r"|\w*(日期|日付|日時|測定日|날짜)\w*",
    "time": r"t|ts|times?|time?stamps?|datetime|unix\w*|epoch|elapsed|clock|(uhr|mess)?zeit(punkt|stempel)?|heure|temps"
    r"|h?ora|orario|tiempo|tijd\w*|tid|godzina|czas|čas|saat|aika|час|время|\w*(时间|時間|時刻|시간)\w*",
    "zone": r"zone|timezone|tz|offset|zeitzone|fuseau|fuso|zona|tijdzone|strefa|пояс|タイムゾーン|时区",
    "user": r"users?|userid|person\w*|profile?|patient|member|name|subject|owner|participant|(be)?nutzer"
    r"|utilisateur|usu[aá]rio|utente|gebruiker|użytkownik|uživatel|kullanıcı|användare"
    r"|користувач|пользователь|пацієнт|用户|ユーザー\w*|사용자",
}
PATTERNS = {kind: re.compile(words) for kind, words in WORDS.items()}
# A column with one of these is about the reading, or about the app, and is none of the above.
ASIDE = re.compile(
    r"avg|average|mean|mittel\w*|map|target|goal|limit|birth\w*|geburt\w*|created?|updated?|modified|sync\w*"
    r"|upload\w*|end|device|model|source|app|cuff|irregular\w*|unregelm\w*|status|category|units?"
)
# Where several columns are of one kind, these are the last choice: a weekday, a part of the day, a cuff's name.
VAGUE = re.compile(r"day|tag|d[ií]a|name")
IN_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z+-])|^com\.samsung", re.IGNORECASE)
MAX_TITLE_LENGTH = 80


@dataclass(frozen=True)
class Columns:
    """Each is an index into a row, or None."""

    titles: Sequence[str]
    systolic: int
    diastolic: int
    """The same as ``systolic`` where one cell holds both, as in 120/80."""
    elapsed: int | None = None
    """Time from a recording's start. In a column that is only called "time", the cells may be dates instead."""
    date: int | None = None
    time: int | None = None
    zone: int | None = None
    in_utc: bool = False
    user: int | None = None
    pulse: int | None = None


UNTITLED = Columns(["time_s", "systolic", "diastolic"], 1, 2, elapsed=0)


def words_of(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|S$)", " ", title[:MAX_TITLE_LENGTH]).lower()
    return re.findall(r"[^\W\d_]+", re.sub(r"heart[ _]rate", "heartrate", spaced))


def unit_s(title: str) -> float | None:
    return next((TIME_UNITS_S[word] for word in words_of(title) if word in TIME_UNITS_S), None)


def having(titles: Sequence[str], kind: str) -> list[int]:
    found = [
        (any(map(VAGUE.fullmatch, words)), index)
        for index, words in enumerate(map(words_of, titles))
        if any(map(PATTERNS[kind].fullmatch, words))
        and (not any(map(ASIDE.fullmatch, words)) or kind == words[-1] == "user")
    ]
    return [index for _, index in sorted(found)]


def columns_of(titles: Sequence[str]) -> Columns | None:
    """Return None unless the titles name one time and one pair of pressures."""
    upper, lower, pulses = (having(titles, kind) for kind in ("systolic", "diastolic", "pulse"))
    # In Portuguese, "Dia" is the day.
    lower = [index for index in lower if words_of(titles[index]) != ["dia"]] or lower
    both = having(titles, "pressure")
    if not upper and not lower:
        upper = lower = [index for index in both if index not in pulses]
    if len(upper) != 1 or len(lower) != 1:
        return None
    zones = having(titles, "zone")
    taken = {*upper, *lower, *pulses, *zones}
    dates, times = ([i for i in having(titles, kind) if i not in taken] for kind in ("date", "time"))
    times = times or [index for index, title in enumerate(titles) if title.lower() in TIME_UNITS_S]
    # Beside "time_s", a plain "time" is the time of day.
    elapsed = [index for index in times if unit_s(titles[index]) and index not in dates]
    times = [index for index in times if index not in (*elapsed, *dates[:1])]
    if not dates and len(elapsed or times) != 1:
        return None
    in_utc = any(IN_UTC.search(titles[index]) for index in (*dates[:1], *times[:1]))
    return Columns(
        titles,
        upper[0],
        lower[0],
        elapsed=_first(elapsed or ([] if dates else times)),
        date=_first(dates),
        time=_first(times),
        zone=_first(zones),
        in_utc=in_utc,
        user=_first([index for index in having(titles, "user") if index not in taken]),
        pulse=_first([index for index in pulses if index not in both]),
    )


def _first(indices: Sequence[int]) -> int | None:
    return indices[0] if indices else None
