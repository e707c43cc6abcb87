"""How often the 95% intervals of the sampling models hold a known truth, beside the textbook's.

Name scenarios as arguments to run only those.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import fisheries
import numpy as np
import pandas as pd

import assessment
from assessment.inference.fitting import study_fit

REPLICATES = {"trips": 400, "large": 20, "survey": 100, "growth": 100}  # of any other, 200
SAMPLER = {"chains": 2, "draws": 600, "tune": 300, "extensions": 0}
RARE = (0.04, 0.01, 0.005, 0.001)


def discards(rng, by_trip=False, **fishery):
    every = fisheries.fishery(rng, **fishery)
    model = assessment.make_model(
        "discards", fisheries.observed(rng, every, 0.15, by_trip), sampler=SAMPLER
    )
    totals = every.assign(total_catch=every["retained"] + every["discarded"])
    rows = [(name, "all", None, totals[name].sum()) for name in ("total_catch", "discarded")]
    return model, rows, "expansion"


def survey(rng):
    """The truth is each year's mean catch rate over the places of all years' sets."""
    abundance = pd.Series(np.exp(np.linspace(0, -1, 6)), range(2001, 2007))
    sets = fisheries.survey(rng, abundance, 50, drift=1)
    options = {"factors": ["locality"], "covariates": ["depth"]}
    model = assessment.make_model("survey_index", {"sets": sets}, options=options, sampler=SAMPLER)
    level = fisheries.expected_rate(sets["locality"], sets["depth"]).mean()
    return model, [("index", "all", year, own * level) for year, own in abundance.items()], "glm"


def growth(rng):
    model = assessment.make_model("growth", {"fish": fisheries.fish(rng, 150)}, sampler=SAMPLER)
    names = ("l1", "l_inf", "k", "weight_b", "maturity_at50", "maturity_width")
    rows = [
        (name, sex, None, (own | fisheries.BOTH_SEXES)[name])
        for sex, own in fisheries.GROWTH.items()
        for name in names
    ]
    return model, rows, ""


SCENARIOS = {
    "common": discards,
    "rare": partial(discards, chances=RARE),
    "gamma": partial(discards, family="gamma"),
    "trips": partial(discards, by_trip=True, trip_sd=0.6),
    "survey": survey,
    "growth": growth,
    "large": partial(discards, sets=120_000),
}


def replicate(name, seed):
    try:
        model, rows, method = SCENARIOS[name](
            np.random.default_rng([seed, list(SCENARIOS).index(name)])
        )
    except assessment.InputError as error:
        assert "no set caught anything" in str(error)
        return None
    fit, keys = study_fit(model, seed, mode_only=False), ["quantity", "group", "year"]
    truth = pd.DataFrame(rows, columns=[*keys, "truth"]).astype({"year": "Int64"})
    textbook = fit.classical[fit.classical["method"].str.startswith(method)]
    both = truth.merge(fit.estimates, on=keys).merge(textbook, "left", keys)
    return both.assign(
        seed=seed,
        converged=fit.converged,
        divergences=fit.runs[-1].divergences,
        posterior=both["truth"].between(both["q025"], both["q975"]),
        textbook=both["truth"].between(both["lower"], both["upper"]),
        error=both["median"] / both["truth"] - 1,
        textbook_error=both["estimate"] / both["truth"] - 1,
        disagrees=not fit.checks.query("check == 'textbook_agreement' and status == 'warn'").empty,
    )


def main():
    for name in sys.argv[1:] or SCENARIOS:
        first = replicate(name, 0)  # compiles for the workers too
        with ProcessPoolExecutor(2) as pool:
            seeds = range(1, REPLICATES.get(name, 200))
            found = pd.concat([first, *pool.map(partial(replicate, name), seeds)])
        fits = found.groupby("seed").first()
        print(
            f"{name}: {len(fits)} fits, {(~fits['converged']).sum()} not converged, "
            f"{(fits['divergences'] > 0).sum()} with divergences, "
            f"{fits['disagrees'].sum()} warned of by textbook_agreement"
        )
        for quantity, own in found.groupby("quantity") if name != "growth" else [("all", found)]:
            held = 100 * own.groupby("seed")[["posterior", "textbook"]].mean()
            shares = ", ".join(
                f"{key} {held[key].mean():.1f} +- {held[key].sem():.1f}%" for key in held
            )
            ours, theirs = own[["error", "textbook_error"]].median()
            print(f"  {quantity}: {shares}; median errors {ours:+.1%}, {theirs:+.1%}", flush=True)


if __name__ == "__main__":
    main()
