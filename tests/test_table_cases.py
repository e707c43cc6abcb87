"""Small simulated tables that are easy to misread, in tests/cases/tables."""

import pytest
from stocks import ROOT, case
from tabling import refusal_of

REFUSED = {
    "ages-expanded-numbers": ("125,477 fish", "reading.ages.values"),
    "ages-plus-group-changes": ("after 4 are blank in 2003", "reading.ages.blank"),
    "ages-wide-decimal-numbers": ('reading.ages.values = "numbers"',),
    "ages-wide-no-fleet": ("reading.ages.fleet",),
    "effort-fitted-as-index": ("'effort'", "catch over effort"),
    "effort-summed-into-landings": ("'effort'", 'reading.landings.use = ["catch"]'),
    "header-unit-against-spec": ("is in kg, and the spec's units are t",),
    "identical-indices": ("'survey2': it repeats 'survey'",),
    "index-cv-column": ('errors.survey_biomass.cv = "survey_cv"',),
    "index-se-log-column": ('errors.index.log_se = "se_log"',),
    "interval-bounds-fitted-as-indices": ('errors.Index.limits = ["Low", "High"]',),
    "landings-cv-column": ("'catch_se'",),
    "landings-mixed-units-row": ("'longline' is in kg",),
    "landings-prelim-year-across": ("landings.csv, column 'Prelim. 2008'",),
    "mixed-units-summed": ("'longline (kg)' is in kg",),
    "same-file-for-both-tables": ('landings.use = ["ct"] and reading.indices.use = ["bt"]',),
    "survey-time-fitted-as-index": ("'year.index1': it holds the years",),
    "tac-summed-into-landings": ("'TAC'", 'reading.landings.use = ["Landings"]'),
    "two-versions-of-landings-summed": ("'Official landings': it looks like a second estimate",),
    "xlsx-hidden-column": ("'old': it is hidden",),
    "xlsx-hidden-sheet": ("'landings' is hidden", "Landings 2009"),
    "xlsx-uncalculated-formulas": ("cell C7", "never calculated"),
    "zero-index": ("options.detection_limit",),
}
SIX_AGES = ("3 samples from 2003 to 2007, 1 to 6+, dirichlet", "sample sizes are 115 to 126")
READ = {
    "ages-down-years-across": SIX_AGES,
    "ages-gender-column": ("'gender' of ages.csv is read as sex", "6 samples"),
    "ages-header-with-dash": SIX_AGES,
    "ages-long-plus": SIX_AGES,
    "ages-nsamp-ignored": SIX_AGES,
    "ages-plus-gp-dropped": (*SIX_AGES, "plus group holds 7.4%"),
    "biology-ages-across": ("The biology table gives length, weight, maturity.",),
    "biology-m-ignored": ("gives length, weight, maturity, natural_mortality",),
    "landings-years-prefixed": ("trawl: 12,232.45 t, 86.9% of the landings, from 2001 to 2008",),
    "lengths-range-bins": ("20 to 60+ (lower edges)",),
    "long-table-value-named-index": ("Index spring: 25 values", "Index autumn: 25 values"),
    "xlsx-superscript-footnote": ("trawl: 12,232.45 t", "footnote marks: B9"),
}


@pytest.mark.parametrize("name", [own.name for own in sorted(ROOT.glob("tests/cases/tables/*"))])
def test_each_is_read_as_it_was_meant_or_refused_with_its_cause(name):
    if name in REFUSED:
        said = refusal_of(case, name, kind="tables")
    else:
        said = " ".join(case(name, kind="tables").describe())
    assert [own for own in (REFUSED | READ)[name] if own not in said] == []
