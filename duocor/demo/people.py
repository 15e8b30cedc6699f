"""The demo's patients, and what each has sent. All are invented."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from backend.alerts.models import Outcome
from backend.care.models.observations import Symptom
from backend.clinical.births import BabyFacts
from backend.endings.models import BabyOutcome, BirthMode
from backend.pathways.table import PathwayCode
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
USUAL_PRESSURE = (128, 82)
WILLOW, ROWAN = "Willow team", "Rowan team"


def _ecg(seed: int, rhythm: Rhythm, noise: Noise | None = None) -> Scenario:
    return Scenario(seed=seed, duration_s=LENGTH_S, fetus=Fetus(rhythm), noise=noise or Noise())


@dataclass(frozen=True)
class Answer:
    """How an alert of the past was dealt with."""

    after_min: int
    outcome: Outcome
    text: str


@dataclass(frozen=True)
class Episode:
    """Something that was entered on an earlier day, and the answer to any alert that it raises."""

    days_ago: int
    answer: Answer = Answer(95, Outcome.REVIEWED, "Seen by Dr Melnyk. Her plan stands.")
    reading: Mapping[str, float] = field(default_factory=dict)
    symptoms: tuple[Symptom, ...] = ()
    results: Mapping[str, float | str] = field(default_factory=dict)
    """Of one panel, each in its measure's first unit."""


def _severe(days_ago: int, systolic: int, diastolic: int, answer: Answer) -> Episode:
    return Episode(days_ago, answer, reading={"systolic_mmhg": systolic, "diastolic_mmhg": diastolic})


def _scan(days_ago: int, weight_g: int, centile: int, umbilical_pi: float, pi_centile: int) -> Episode:
    results: dict[str, float | str] = {
        "fetal_weight": weight_g,
        "fetal_weight_centile": centile,
        "umbilical_pi": umbilical_pi,
        "umbilical_pi_centile": pi_centile,
        "end_diastolic_flow": "present",
    }
    return Episode(days_ago, results=results)


def _tests(days_ago: int, platelets: int, creatinine: int, alt: int, protein: int) -> Episode:
    results = {"platelets": platelets, "creatinine": creatinine, "alt": alt, "protein_creatinine": protein}
    return Episode(days_ago, results=results)


@dataclass(frozen=True)
class GaveBirth:
    days_ago: int
    mode: BirthMode
    weight_g: int
    centile: int
    neonatal_admission: bool = False

    @property
    def baby(self) -> BabyFacts:
        return BabyFacts(BabyOutcome.LIVE, self.weight_g, self.centile, self.neonatal_admission)


@dataclass(frozen=True)
class Woman:
    login: str
    name: str
    age: int
    gestation: str
    """Today, or on the day of the birth."""
    risk_factors: str
    medicines: str = ""
    allergies: str = ""
    parity: int = 0
    fetuses: int = 1
    team: str = WILLOW
    pathways: tuple[str, ...] = ()
    recording_every_days: int | None = None
    pressure_every_days: int | None = None
    """These two are her own schedule, beside those of her pathways."""
    enrolled_days_ago: int = 0
    is_silent: bool = False
    """She has stopped sending what is asked of her."""
    today: tuple[Scenario, ...] = ()
    """Abdominal recordings that await review."""
    earlier: tuple[tuple[int, float], ...] = ()
    """Reviewed rate traces: days ago, and short-term variation in ms."""
    pressures: tuple[tuple[int, int], ...] = ((118, 74), (121, 76), (117, 75), (120, 77))
    """One a day, ending today. Those before are made up around the first."""
    episodes: tuple[Episode, ...] = ()
    birth: GaveBirth | None = None
    discharged_days_ago: int | None = None


HYPERTENSION_AND_AFTER = (PathwayCode.HYPERTENSION, PathwayCode.POSTNATAL_PRESSURE)

WOMEN = (
    Woman(
        "patient",
        "Olena Kovalenko",
        31,
        "33+2",
        "Gestational diabetes",
        "Metformin 500 mg twice a day",
        parity=1,
        pathways=(PathwayCode.DIABETES,),
        recording_every_days=1,
        pressure_every_days=1,
        enrolled_days_ago=38,
        today=(_ecg(1, ACTIVE),),
        earlier=((7, 8.4), (4, 7.6), (1, 8.8)),
        episodes=(_scan(12, 1950, 68, 0.98, 48),),
    ),
    Woman(
        "other_patient",
        "Maya Okafor",
        36,
        "36+5",
        "Chronic hypertension",
        "Labetalol 100 mg twice a day",
        allergies="Penicillin (rash)",
        parity=2,
        pathways=(PathwayCode.HYPERTENSION,),
        enrolled_days_ago=45,
        today=(_ecg(2, DIPPING, LOOSE_LEAD),),
        earlier=((2, 7.0),),
        pressures=((132, 84), (135, 86), (131, 85), (136, 87)),
        episodes=(
            _severe(19, 162, 104, Answer(6, Outcome.SEEN, "Seen in the day unit: 138/88, and no protein.")),
            _tests(19, 231, 58, 19, 14),
            _tests(8, 218, 61, 22, 18),
        ),
    ),
    Woman(
        "growth_restricted",
        "Sofia Marino",
        29,
        "31+4",
        "Fetal growth restriction, 2nd centile; raised umbilical artery resistance",
        "Aspirin 150 mg at night",
        pathways=(PathwayCode.GROWTH_RESTRICTION,),
        enrolled_days_ago=18,
        today=(_ecg(3, Rhythm(146, stv_ms=2.6)),),
        earlier=((17, 8.2), (14, 7.7), (11, 6.9), (8, 6.0), (5, 5.3), (2, 4.7)),
        episodes=(_scan(17, 1040, 4, 1.28, 90), _scan(3, 1270, 2, 1.46, 97)),
    ),
    Woman(
        "severe_pressure",
        "Grace Adeyemi",
        39,
        "35+1",
        "Pre-eclampsia in her last pregnancy",
        "Aspirin 150 mg at night",
        parity=1,
        pathways=(PathwayCode.HYPERTENSION,),
        enrolled_days_ago=26,
        earlier=((1, 7.4),),
        pressures=((122, 78), (126, 80), (129, 83), (133, 85), (136, 88), (138, 89), (166, 112)),
        episodes=(_tests(16, 224, 55, 18, 12), _tests(2, 168, 71, 31, 26)),
    ),
    Woman(
        "unreadable",
        "Ірина Шевченко",
        27,
        "29+3",
        "Previous stillbirth, at 34 weeks",
        parity=1,
        recording_every_days=2,
        pressure_every_days=1,
        enrolled_days_ago=9,
        today=(Scenario(seed=4, duration_s=240, fetus=None), Scenario(seed=5, duration_s=240, fetus=None)),
        earlier=((2, 6.8),),
    ),
    Woman(
        "silent",
        "Hannah Berg",
        34,
        "37+0",
        "Obstetric cholestasis",
        recording_every_days=2,
        enrolled_days_ago=5,
        is_silent=True,
        earlier=((5, 8.9),),
        pressures=(),
    ),
    Woman(
        "twins",
        "Amira Haddad",
        33,
        "32+0",
        "Dichorionic twins",
        allergies="Latex",
        fetuses=2,
        pathways=(PathwayCode.TWINS,),
        enrolled_days_ago=28,
        earlier=((1, 8.0),),
    ),
    Woman(
        "asking",
        "Марія Бойко",
        25,
        "34+6",
        "Reduced movements at 34 weeks",
        pathways=(PathwayCode.REDUCED_MOVEMENTS,),
        pressure_every_days=1,
        enrolled_days_ago=4,
        earlier=((1, 9.3),),
    ),
    Woman(
        "routine",
        "Chloe Martin",
        41,
        "38+2",
        "Age over 40; IVF",
        team=ROWAN,
        recording_every_days=2,
        pressure_every_days=1,
        enrolled_days_ago=15,
        today=(replace(_ecg(6, ACTIVE), chest_lead=True, mother=ECTOPIC),),
        episodes=(
            Episode(
                10, Answer(22, Outcome.FALSE_ALARM, "She meant 36.8 °C."), reading={"temperature_c": 38.6}
            ),
        ),
    ),
    Woman(
        "admitted",
        "Priya Nair",
        30,
        "30+5",
        "Placenta praevia",
        parity=1,
        team=ROWAN,
        recording_every_days=2,
        pressure_every_days=1,
        enrolled_days_ago=12,
        earlier=((3, 7.2),),
        episodes=(
            Episode(1, Answer(3, Outcome.ADMITTED, "Came in by ambulance."), symptoms=(Symptom.BLEEDING,)),
        ),
    ),
    Woman(
        "delivered",
        "Emma Lindqvist",
        32,
        "39+0",
        "Gestational hypertension",
        "Nifedipine 20 mg twice a day",
        pathways=HYPERTENSION_AND_AFTER,
        enrolled_days_ago=24,
        pressures=((138, 88), (134, 86), (131, 84), (127, 82)),
        episodes=(_severe(6, 164, 108, Answer(14, Outcome.ADMITTED, "Admitted for induction.")),),
        birth=GaveBirth(4, BirthMode.VAGINAL, 3180, 36),
    ),
    Woman(
        "new",
        "Zofia Nowak",
        28,
        "28+0",
        "Type 1 diabetes",
        "Insulin",
        team=ROWAN,
        pathways=(PathwayCode.DIABETES,),
        pressures=(),
    ),
)
DISCHARGED = (
    Woman(
        "discharged",
        "Laura Jensen",
        35,
        "37+2",
        "Gestational hypertension",
        parity=1,
        pathways=HYPERTENSION_AND_AFTER,
        enrolled_days_ago=41,
        earlier=((21, 8.1),),
        pressures=(),
        episodes=(
            Episode(
                24, Answer(75, Outcome.SEEN, "Her blood tests were normal."), reading={"urine_protein": 1}
            ),
        ),
        birth=GaveBirth(17, BirthMode.ASSISTED, 2890, 41),
        discharged_days_ago=2,
    ),
    Woman(
        "discharged_small",
        "Оксана Ткаченко",
        26,
        "36+4",
        "Fetal growth restriction",
        pathways=(PathwayCode.GROWTH_RESTRICTION,),
        enrolled_days_ago=44,
        earlier=((29, 7.1),),
        pressures=(),
        episodes=(
            Episode(27, Answer(4, Outcome.ADMITTED, "Came in at once."), symptoms=(Symptom.LESS_MOVEMENT,)),
        ),
        birth=GaveBirth(26, BirthMode.EMERGENCY_CAESAREAN, 2040, 2, neonatal_admission=True),
        discharged_days_ago=20,
    ),
    Woman(
        "discharged_earlier",
        "Fatima Rahman",
        38,
        "37+1",
        "Chronic hypertension",
        parity=3,
        team=ROWAN,
        pathways=HYPERTENSION_AND_AFTER,
        enrolled_days_ago=62,
        earlier=((42, 7.8),),
        pressures=(),
        episodes=(
            _severe(49, 161, 105, Answer(8, Outcome.SEEN, "Seen by Dr Weiss in the day unit.")),
            Episode(35, Answer(5, Outcome.SEEN, "Seen, and well."), symptoms=(Symptom.HEADACHE,)),
        ),
        birth=GaveBirth(39, BirthMode.PLANNED_CAESAREAN, 3010, 52),
        discharged_days_ago=24,
    ),
    Woman(
        "discharged_first",
        "Nora Kelly",
        42,
        "38+3",
        "Age over 40",
        parity=1,
        team=ROWAN,
        pressure_every_days=1,
        enrolled_days_ago=58,
        pressures=(),
        birth=GaveBirth(43, BirthMode.VAGINAL, 3420, 63),
        discharged_days_ago=34,
    ),
)
