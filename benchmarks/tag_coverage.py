"""How often each tag model's 95% intervals hold the truth.

Data are simulated fish by fish, with none of the package's code, and fitted on default priors.
Where a prior is needed, the truth is drawn from it.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import verdict
from scipy.special import expit

import assessment

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from stocks import SIMULATED, SIMULATED_TRUTH
from tagging import DESIGN, recover_tags, row_of

REPLICATES = 100


def beta(rng, mean, sd):
    concentration = mean * (1 - mean) / sd**2 - 1
    return rng.beta(mean * concentration, (1 - mean) * concentration)


def reporting_rate(rng):
    areas, years = list("ABCD"), range(2001, 2011)
    logits = (
        rng.normal(-0.6, 0.4, (4, 1))
        + rng.normal(0, 0.2, 10).cumsum()
        + rng.normal(0, 0.25, (4, 10))
    )
    truth = pd.DataFrame(
        [(area, year) for area in areas for year in years], columns=["group", "year"]
    )
    truth = truth.assign(quantity="reporting_rate", value=expit(logits).ravel())
    tagged_share, survey = rng.uniform(2e-4, 6e-4, 40), np.where(np.arange(40) % 13 == 5, 0, 40_000)
    table = truth[["year"]].assign(
        area=truth["group"],
        fishery_fish=1_000_000,
        fishery_tags=rng.binomial(rng.binomial(1_000_000, tagged_share), truth["value"]),
        survey_fish=survey,
        survey_tags=rng.binomial(survey, tagged_share),
    )
    return assessment.make_model("reporting_rate", {"tag_returns": table}), truth


def mark_recapture(rng):
    rows, truth = [], []
    for year, fish in zip((2001, 2002, 2003), (20_000, 60_000, 150_000), strict=True):
        truth.append(("abundance", "all", year, fish))
        counted, marks = 800, rng.binomial(800, 0.95)
        unmarked = fish - marks
        for period in range(1, 5):
            survival, retention = np.exp(-np.array([0.2, 0.1]) * 30 / 365)
            marks, unmarked = rng.binomial([marks, unmarked], survival)
            shed = rng.binomial(marks, 1 - retention)
            marks, unmarked = marks - shed, unmarked + shed
            found = rng.hypergeometric(marks, unmarked, 600)
            rows.append((year, period, counted, 600, found, 600, 30))
            counted, marks, unmarked = counted - found, marks - found, unmarked - (600 - found)
    columns = ["year", "period", "marked", "examined", "recaptured", "catch", "days"]
    priors = {"tag_survival": 0.95, "natural_mortality": 0.2, "shedding": 0.1}
    model = assessment.make_model(
        "mark_recapture", {"samples": pd.DataFrame(rows, columns=columns)}, priors=priors
    )
    return model, pd.DataFrame(truth, columns=["quantity", "group", "year", "value"])


def removals(rng):
    fish, rows = 1200, []
    for period, effort in enumerate(rng.uniform(5, 9, 8), 1):
        rows.append((period, rng.binomial(fish, -np.expm1(-0.02 * effort)), effort))
        fish -= rows[-1][1]
    table = pd.DataFrame(rows, columns=["period", "catch", "effort"])
    truth = pd.DataFrame({"quantity": ["abundance"], "group": "all", "year": np.nan, "value": 1200})
    return assessment.make_model("mark_recapture", {"removals": table}), truth


def tag_biomass(rng):
    years, biomass = np.arange(1992, 2000), np.linspace(60_000, 30_000, 8)
    kept = beta(rng, 0.9, 0.03) * beta(rng, 0.93, 0.02)
    caught = rng.binomial(rng.binomial(5000, kept, 8), 4000 / biomass)
    recovered = rng.binomial(caught, [beta(rng, 0.6, 0.05) for _ in years])
    table = pd.DataFrame(
        {
            "year": years,
            "released": 5000,
            "recovered": recovered,
            "landings": 4000,
            "reporting_rate": 0.6,
        }
    )
    priors = {
        "tag_survival": {"dist": "beta", "mean": 0.9, "sd": 0.03},
        "tag_retention": {"dist": "beta", "mean": 0.93, "sd": 0.02},
    }
    truth = pd.DataFrame({"quantity": "biomass", "group": "all", "year": years, "value": biomass})
    return assessment.make_model("tag_biomass", {"returns": table}, priors=priors), truth


def tag_recovery(rng):
    f, reporting = np.array([0.1, 0.15, 0.3, 0.45, 0.35, 0.2, 0.15, 0.25]), beta(rng, 0.5, 0.05)
    tables = recover_tags(rng, f, 0.15, reporting, released=1000)
    priors = {"reporting_rate": {"dist": "beta", "mean": 0.5, "sd": 0.05}}
    truth = [("fishing_mortality", "all", 2001 + at, own) for at, own in enumerate(f)]
    truth.append(("natural_mortality", np.nan, np.nan, 0.15))
    model = assessment.make_model("tag_recovery", tables, priors=priors)
    return model, pd.DataFrame(truth, columns=["quantity", "group", "year", "value"])


def joint_fit():
    """One age-structured stock, simulated by the package, whose reporting rate has a flat prior."""
    truth = assessment.read_model(SIMULATED_TRUTH, DESIGN | {"priors.reporting_rate": 0.4})
    tables = {f"data.{key}": own for key, own in assessment.simulate(truth, seed=3).tables.items()}
    changes = DESIGN | tables | {"priors.reporting_rate": {"dist": "uniform"}}
    fit = assessment.fit(assessment.read_model(SIMULATED, changes))
    low, median, high = row_of(fit.estimates, "reporting_rate")[["q025", "median", "q975"]]
    is_met = fit.converged and low < 0.4 < high
    verdict(f"Joint fit: reporting rate ({low:.3f} to {high:.3f})", median, "holds 0.4", is_met)


def main():
    if not sys.argv[1:] or "joint_fit" in sys.argv:
        joint_fit()
    for simulate in (reporting_rate, mark_recapture, removals, tag_biomass, tag_recovery):
        if sys.argv[1:] and simulate.__name__ not in sys.argv:
            continue
        covered, flagged = [], []
        for replicate in range(REPLICATES):
            model, truth = simulate(np.random.default_rng(replicate))
            fit = assessment.fit(model, seed=replicate)
            rows = truth.astype({"year": "Int64", "group": "str"}).merge(fit.estimates)
            assert len(rows) == len(truth)
            covered.append(rows["value"].between(rows["q025"], rows["q975"]).mean())
            flagged.append((not fit.converged, bool(fit.runs[-1].unmet), len(fit.runs) > 1))
        share, error = np.mean(covered), np.std(covered, ddof=1) / np.sqrt(REPLICATES)
        verdict(
            f"{simulate.__name__}: % covered (+/- {100 * error:.1f})",
            100 * share,
            "92 to 98",
            0.92 <= share <= 0.98,
        )
        print(
            "    fits that failed, warned and were repeated:", *np.sum(flagged, axis=0), flush=True
        )


if __name__ == "__main__":
    main()
