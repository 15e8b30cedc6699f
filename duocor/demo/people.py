"""The demo's patients, and what each has sent. All are invented."""

from dataclasses import dataclass, replace

from processing.simulation.scenario import ElectrodeLoss, Excursion, Fetus, Mother, Noise, Rhythm, Scenario

ACCELERATIONS = (
    *(Excursion(130, 175, 22), Excursion(280, 320, 18), Excursion(410, 450, 25)),
    *(Excursion(700, 740, 19), Excursion(840, 895, 21)),
)
ACTIVE = Rhythm(excursions=ACCELERATIONS)
DIPPING = Rhythm(148, stv_ms=5, excursions=(Excursion(300, 375, -38), Excursion(780, 850, -32)))
LOOSE_LEAD = Noise(electrode_losses=(ElectrodeLoss(2, 250, 1200),))
ECTOPIC = Mother(Rhythm(84, stv_ms=14, premature_share=0.004, ventricular_share=0.012))
LENGTH_S = 1200


def _ecg(seed: int, rhythm: Rhythm, noise: Noise | None = None) -> Scenario:
    return Scenario(seed=seed, duration_s=LENGTH_S, fetus=Fetus(rhythm), noise=noise or Noise())


@dataclass(frozen=True)
class Woman:
    login: str
    name: str
    age: int
    gestation: str
    risk_factors: str
    medicines: str = ""
    fetuses: int = 1
    recording_every_days: int | None = 2
    today: tuple[Scenario, ...] = ()
    """Abdominal recordings that await review."""
    earlier: tuple[tuple[int, float], ...] = ()
    """Reviewed rate traces: days ago, and short-term variation in ms."""
    pressures: tuple[tuple[int, int], ...] = ((118, 74), (121, 76), (117, 75), (120, 77))
    """One a day, ending today."""


WOMEN = (
    Woman(
        "patient",
        "Olena Kovalenko",
        31,
        "33+2",
        "Gestational diabetes",
        "Metformin 500 mg twice a day",
        recording_every_days=1,
        today=(_ecg(1, ACTIVE),),
        earlier=((7, 8.4), (4, 7.6), (1, 8.8)),
    ),
    Woman(
        "other_patient",
        "Maya Okafor",
        36,
        "36+5",
        "Chronic hypertension",
        "Labetalol 100 mg twice a day",
        today=(_ecg(2, DIPPING, LOOSE_LEAD),),
        earlier=((2, 7.0),),
        pressures=((132, 84), (135, 86), (131, 85), (136, 87)),
    ),
    Woman(
        "growth_restricted",
        "Sofia Marino",
        29,
        "31+4",
        "Fetal growth restriction, 2nd centile; raised umbilical artery resistance",
        "Aspirin 150 mg at night",
        today=(_ecg(3, Rhythm(146, stv_ms=2.6)),),
        earlier=((17, 8.2), (14, 7.7), (11, 6.9), (8, 6.0), (5, 5.3), (2, 4.7)),
    ),
    Woman(
        "severe_pressure",
        "Grace Adeyemi",
        39,
        "35+1",
        "Pre-eclampsia in her last pregnancy",
        "Aspirin 150 mg at night",
        earlier=((1, 7.4),),
        pressures=((122, 78), (126, 80), (129, 83), (133, 85), (136, 88), (138, 89), (166, 112)),
    ),
    Woman(
        "unreadable",
        "Ірина Шевченко",
        27,
        "29+3",
        "A stillbirth at 34 weeks",
        today=(Scenario(seed=4, duration_s=240, fetus=None), Scenario(seed=5, duration_s=240, fetus=None)),
        earlier=((2, 6.8),),
    ),
    Woman("silent", "Hannah Berg", 34, "37+0", "Obstetric cholestasis", earlier=((5, 8.9),), pressures=()),
    Woman("twins", "Amira Haddad", 33, "32+0", "Dichorionic twins", fetuses=2, earlier=((1, 8.0),)),
    Woman("asking", "Марія Бойко", 25, "34+6", "Reduced movements at 32 weeks", earlier=((1, 9.3),)),
    Woman(
        "routine",
        "Chloe Martin",
        41,
        "38+2",
        "Age over 40; IVF",
        today=(replace(_ecg(6, ACTIVE), chest_lead=True, mother=ECTOPIC),),
    ),
    Woman("admitted", "Priya Nair", 30, "30+5", "Placenta praevia", earlier=((3, 7.2),)),
    Woman(
        "delivered",
        "Emma Lindqvist",
        32,
        "39+4",
        "Gestational hypertension",
        "Nifedipine 20 mg twice a day",
        pressures=((138, 88), (134, 86), (131, 84), (127, 82)),
    ),
    Woman(
        "new", "Zofia Nowak", 28, "28+0", "Type 1 diabetes", "Insulin", recording_every_days=7, pressures=()
    ),
)
