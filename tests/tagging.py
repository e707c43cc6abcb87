"""Tag data for the tests, simulated with none of the package's code."""

import numpy as np
import pandas as pd

import assessment


def recover_tags(rng, f, m, reporting, released):
    """A release at the start of each year from 2001, followed death by death."""
    rows = []
    for first in range(len(f)):
        alive = released
        for year in range(first, len(f)):
            dead = rng.binomial(alive, 1 - np.exp(-f[year] - m))
            alive -= dead
            seen = rng.binomial(dead, reporting * f[year] / (f[year] + m))
            rows.append((2001 + first, 2001 + year, seen))
    return {
        "releases": pd.DataFrame({"release_year": 2001 + np.arange(len(f)), "released": released}),
        "recoveries": pd.DataFrame(rows, columns=["release_year", "year", "recovered"]),
    }


def table(header, *rows):
    return pd.DataFrame(rows, columns=header.split())


def row_of(frame, quantity, **labels):
    """The one row with these labels; None stands for a blank."""
    for column, label in {"quantity": quantity, **labels}.items():
        frame = frame[frame[column].isna() if label is None else frame[column] == label]
    assert len(frame) == 1, frame
    return frame.iloc[0]


def expected_counts(model):
    """By part, for a model whose parameters are all fixed."""
    truth = model.stock_from_priors(np.random.default_rng(0))
    return {name: (own.trials * own.hit).ravel() for name, own in model.expect(truth).items()}


def status_of(fit, check):
    return set(fit.checks.query("check == @check")["status"])


def samples_model(*rows, header="marked examined recaptured", **sections):
    return assessment.make_model("mark_recapture", {"samples": table(header, *rows)}, **sections)


# Tag data of every kind for the simulated age-structured stock, before their counts are drawn.
YEARS = range(2004, 2012)
DESIGN = {
    "data.tag_releases": table("release_year released", *((year, 3000) for year in YEARS[:5])),
    "data.tag_recoveries": table(
        "release_year year fleet fate recovered",
        *(
            (2004, YEARS[-1], *own, 0)
            for own in (("longline", "kept"), ("longline", "released"), ("trawl", "kept"))
        ),
    ),
    "data.next_year_returns": table("year released recovered landings", (2000, 2000, 0, 900)),
    "data.mark_recapture": table(
        "year marked examined recaptured mean_weight", (2002, 9000, 50_000, 0, 0.002)
    ),
    "options.tagging_fleet": "survey",
}
