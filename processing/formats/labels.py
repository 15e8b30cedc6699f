"""Name the channels, and tell their roles from their labels. A doubtful label gets no role."""

import re
from collections.abc import Sequence

from processing.signals import Role

ROLE_WORDS = {
    Role.ABDOMINAL: r"abd|abdo|abdom\w*|ab|abd?e[ck]g|ae[ck]g|belly|абд\w*|жив[іо]т\w*",
    Role.SCALP: r"direct|scalp|fse|de[ck]g|скальп\w*",
    Role.CHEST: r"chest|tho|thor|thora\w+|me[ck]g|ml|mlii?i?|mcl|av[rlf]|груд\w*",
    Role.PPG: r"ppg|pleth\w*|photopleth\w*|bvp|фпг",
    Role.SCG: r"scg|seismo\w*",
    Role.ARTERIAL: r"abp|art|arterial|ibp",
    Role.FHR: r"fhr|чссп",
    Role.MHR: r"mhr|чссм",
    Role.TOCO: r"toco\w*|uc|ua|iup|токо\w*",
    Role.EHG: r"ehg|electrohystero\w*",
}
# A bare "movement" may be the mother's own, and "FMP" is a monitor's guess.
FELT_MOVEMENT = r"(fo?etal|baby)(movements?|kicks?)(mark(er)?s?|button)?|kicks?|mfm|рухи?плод[ау]|ворушіння"
MONITORS_MOVEMENT = r"fm|movements?"
ECG_ROLES = (Role.ABDOMINAL, Role.CHEST, Role.SCALP)
ECG_WORD = r"e[ck]g|[еэ]кг"
FETAL_WORD = r"f|fo?etal|fo?etus|fe[ck]g|baby|плод\w*|плід"
MOTHER_WORD = r"m|mat|matern\w*|mother\w*|mum|mom|мат\w*"
RATE_WORD = r"hr|bpm|rate|heartrate|чсс"
OTHER_WORD = r"\w*re?sp\w*|effort|belt|emg|eeg|eog|acc\w*|temp\w*|quality|sqi|status|marker|noise|imp\w*|ibi"
STANDARD_LEAD = r"(lead)?(i{1,3}|v\d?r?)"
# These could name a waveform, so they count only on a channel that holds a rate. Each is a whole label.
MONITORS_FETAL = (
    r"(us|dop|doppler|ultrasound)\d|doppler|ultrasound|(twin|fo?etus|baby)[abc\d]|fo?etalpulse\d?"
)
FETAL_BESIDE_TOCO = r"us|(hr|cardio)\d"
# A monitor's "HR" and "Pulse" are hers, but a bare one could be anybody's without a fetal channel beside it.
MONITORS_MATERNAL = (
    r"(m|mat|maternal|mother|mothers|spo2|nibp|toco)?(pulse|pulserate|пульс)|pulse(mother|maternal)|пульсматері"
    r"|mp|pr|hr|heartrate|spo2(hr|pr)|me[ck]g|mother|maternal|чсс"
)
COPY_WORD = r"butter\w*|filt\w*|bandpass|notch|smooth\w*|clean\w*"


def unique_names(labels: Sequence[str]) -> list[str]:
    """Number the unnamed as ``ch3`` and a label's repeats as ``ECG_2``."""
    names: list[str] = []
    for position, label in enumerate(labels, start=1):
        stem = name = label or f"ch{position}"
        repeat = 1
        while name in names or (name != label and name in labels):
            repeat += 1
            name = f"{stem}_{repeat}"
        names.append(name)
    return names


def guess_role(label: str) -> Role | None:
    label = re.sub(r"(?i)^(shimmer\d?[_-]|id)[0-9a-f]{4}_", "", label)  # The unit AB12 is no abdominal lead.
    if is_felt_movement(label):
        return Role.MOVEMENT
    if _has(label, OTHER_WORD):
        return None
    if _has(label, RATE_WORD):
        fetal = _has(label, FETAL_WORD) or _has(label, ROLE_WORDS[Role.FHR])
        hers = _has(label, MOTHER_WORD) or _has(label, ROLE_WORDS[Role.MHR])
        return None if fetal == hers else Role.FHR if fetal else Role.MHR
    roles = {role for role, words in ROLE_WORDS.items() if _has(label, words)}
    if Role.EHG in roles and not _has(label, ECG_WORD):
        roles.discard(Role.ABDOMINAL)
    if not roles and (_has(label, ECG_WORD) or _is_standard_lead(label)):
        roles = {Role.CHEST}
    # "Fetal ECG" may be from the scalp, from the abdomen, or another program's output.
    if len(roles) != 1 or (roles == {Role.CHEST} and _has(label, FETAL_WORD)):
        return None
    return roles.pop()


def monitor_roles(labels: Sequence[str]) -> dict[str, Role]:
    """Return the two rates and the movement button among the labels of channels that are known to hold no waveform."""
    bare = {label: _squeezed(label).removesuffix("bpm") for label in labels}
    has_toco = Role.TOCO in map(guess_role, labels)
    fetal = f"{MONITORS_FETAL}|{FETAL_BESIDE_TOCO}" if has_toco else MONITORS_FETAL
    roles = {
        label: Role.FHR
        for label in labels
        if guess_role(label) is Role.FHR or re.fullmatch(fetal, bare[label])
    }
    buttons = {
        label: Role.MOVEMENT for label in labels if roles and re.fullmatch(MONITORS_MOVEMENT, bare[label])
    }
    return (
        roles
        | buttons
        | {
            label: Role.MHR
            for label in labels
            if guess_role(label) is Role.MHR or (roles and re.fullmatch(MONITORS_MATERNAL, bare[label]))
        }
    )


def is_felt_movement(label: str) -> bool:
    """Tell whether a channel's label, or an annotation, says that the mother felt the baby move."""
    return bool(re.fullmatch(rf"({FELT_MOVEMENT})\d*", _squeezed(label)))


def is_unplaced_ecg(label: str) -> bool:
    """Tell whether a label says ECG, but not where the electrodes were."""
    return bool(re.fullmatch(rf"({ECG_WORD})(ch|channel|lead|raw|[umµ]v|\d)*", _squeezed(label)))


def original_of(label: str, labels: Sequence[str]) -> str | None:
    """Return the channel of which this is a filtered copy, such as ``EHG1`` for ``EHG1_Butter-4``."""
    for other in labels:
        rest = label.removeprefix(other)
        if other and rest != label and not rest[:1].isdigit() and _has(rest, COPY_WORD):
            return other
    return None


def _is_standard_lead(label: str) -> bool:
    return bool(re.fullmatch(STANDARD_LEAD, re.sub(r"[umµ]v$", "", _squeezed(label))))


def _squeezed(label: str) -> str:
    return re.sub(r"[\W_]", "", label.lower())


def _has(label: str, words: str) -> bool:
    """Look among the label's words, taken both whole and split at capitals (``AbdLead``, ``aVR``)."""
    split = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    return any(re.fullmatch(words, word) for word in re.findall(r"[^\W\d_]+", f"{label} {split}".lower()))
