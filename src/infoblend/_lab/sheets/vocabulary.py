"""What the words of a heading, and the look of a cell, hint at. No hint decides on its own."""

import re

from infoblend._common.labels import label_key


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


NUMBERING = _set(
    "run trial batch sample lot exp expt experiment test mix id index order row no nr num number "
    "# rep replicate block specimen plot plate well vial tile loaf panel entry code serial "
    "formulation recipe std standard unnamed versuch essai seed"
)
CALENDAR = _set("date datum day week month year timestamp fecha")
REMARKS = _set("note notes remark remarks comment comments description observation observations")
TARGETS = _set("target targets goal spec specs specification required limit limits lsl usl")
PLAN_OR_FACT = _set("target plan planned nominal set setpoint actual measured weighed real")
TOTALS = _set("total sum summe gesamt")
# Nearly always set by the experimenter.
SETTINGS = _set(
    "temp temperature temperatur pressure speed rpm age dose dosage loading concentration conc "
    "equiv equivalents voltage power"
)
NEVER_NONE = _set("temp temperature temperatur ph")  # so a blank is not 0
SELDOM_NONE = _set("time zeit duration age pressure speed rpm rate thickness size voltage power")
# Often set, and sometimes measured: a cure time, or a gel time.
LIKELY_SETTINGS = _set(
    "time zeit duration days hours minutes ph humidity rate ratio thickness size level cycles "
    "coats passes angle feed"
)
COUNTED = _set("coats passes layers cycles plies dips washes stages folds n no number count #")
RESPONSES = _set(
    "viscosity strength hardness density yield modulus elongation slump gloss porosity shrinkage "
    "conductivity purity cost price score result response tg spread flow taste rating liking "
    "firmness toughness adhesion absorption conversion selectivity efficiency recovery ton tof ee "
    "impurity impurities turbidity haze roughness stability activity loss gain defects output "
    "measured final actual ambient room outside outdoor resistance dissolution friability "
    "appearance quality rank ok success passed"
)
# In grams these are results, though they share the ingredients' unit.
WEIGHED_RESULTS = _set("weight mass wt loss gain yield residue uptake waste output volume")
CATEGORIES = _set(
    "catalyst solvent ligand base supplier vendor brand type grade method material variety "
    "additive atmosphere treatment source kind"
)
# Things that are told apart by a number, which is no quantity.
NUMBERED = _set("id code no nr # machine reactor instrument line mould mold station site lab")
POINT_TYPES = _set("pttype pointtype centerpt centrept")  # from programs that design experiments
# What changes between runs without being chosen.
PEOPLE = _set("operator technician analyst chemist who by initials shift")
BLOCKS = CALENDAR | PEOPLE | _set("block blocks session lot batch plate rack tray")
STANDARD_ERRORS = _set("se sem stderr error err uncertainty unc ±")
DEVIATIONS = _set("sd std stdev stddev dev deviation sigma σ")
VARIANCES = _set("var variance")
RELATIVE_ERRORS = _set("cv rsd")
INTERVALS = _set("ci ci95")
ERRORS = STANDARD_ERRORS | DEVIATIONS | VARIANCES | RELATIVE_ERRORS | INTERVALS
COUNTS = _set("n reps replicates repeats count readings")
# These can stand beside the word for an error or a count, and name no other column.
FILLERS = _set("standard st of the mean avg average number no 95 relative rel in")
REPEATS = _set("rep replicate repeat reading trial test run sample specimen r no")

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = "|".join(
    [
        r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}",  # 2026-03-02, 2.3.26
        r"\d{4}[-/ ]q?\d\d?|\d\d?/\d{4}",  # 2026-03, 2026 Q1, 3/2026
        rf"\d\d?[-. ]*{_MONTH}([-, ]*\d+)?",  # 2 Mar 2026
        rf"{_MONTH}[- ]*\d+(, *\d+)?",  # March 2, 2026
    ]
)
_TIME = r"\d\d?:\d\d[\d:.]* ?([ap]m|z|[+-][\d:]+)?"
DATE = re.compile(rf"({_DAY})([ t]+{_TIME})?|{_TIME}")
DIGITS_OF_A_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
HOURS_AND_MINUTES = re.compile(r"\d\d?:\d\d(:\d\d)?")
JUDGEMENT = re.compile(r".*(\?|[(\[] ?[01] ?(-|–|to) ?\d+ ?[)\]]|/ ?(5|10))")  # OK?, look (1-5)
WITH_A_UNIT = re.compile(r"[<>~]?[\d.,]+ ?([mkµμ]?g|m?l|wt ?%|phr|°c?)")


def words_of(text: str) -> list[str]:
    """In order, from `Kiln temp`, `kiln_temp` or `KilnTemp`. Digits are words of their own."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text.replace("+/-", "±"))
    return re.findall(r"[^\W\d_]+|\d+|[#±]", label_key(spaced))
