"""The colours of the charts on the screen and of the trace in the PDF. It needs no Django."""

# The two hearts differ in lightness as well as hue, for readers who do not see colour.
FETAL, MATERNAL, UTERINE = "#0b5c75", "#d0668c", "#5b5f97"
INK, MUTED, DANGER = "#1f2d34", "#56666e", "#b3261e"
MAJOR_GRID, MINOR_GRID = "#c1cfcb", "#e6ecea"
NOISE, AMBER = "#7a5c3e", "#f0aa28"

# These are by the codes of ``paper.legend_keys``. Babies after the third share its colour.
BABY_LINES = {"fetal": FETAL, "second": "#c2570c", "third": "#5b2fa8"}
LINES = {**BABY_LINES, "maternal": MATERNAL, "baseline": MUTED, "false": "#77848b"}
# Each with its opacity.
FILLS = {
    "normal": (FETAL, 0.05),
    "loss": (MUTED, 0.22),
    "weak": (MUTED, 0.08),
    "in-step": (AMBER, 0.28),
    "same-heart": (AMBER, 0.28),
    "contraction": (UTERINE, 0.14),
    "marked-maternal": (MATERNAL, 0.22),
    "marked-noise": (NOISE, 0.22),
    "marked-note": (UTERINE, 1.0),
    "movement": (MUTED, 1.0),
}
EXCLUDED_LINES = {"maternal": "#a03a62", "noise": NOISE}


def rgba(colour: str, opacity: float) -> str:
    return "rgba({}, {}, {}, {})".format(*bytes.fromhex(colour[1:]), opacity)


def fill(code: str) -> str:
    return rgba(*FILLS[code])
