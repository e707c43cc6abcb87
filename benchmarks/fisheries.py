"""Simulated sets and fish with a known truth. None of the package's code is used."""

import numpy as np
import pandas as pd
from scipy import special

STRATA = ["0-100 m", "101-200 m", "201-300 m", "over 300 m"]
LOCALITIES = {"north": 0.6, "middle": 1, "south": 1.7}
GROWTH = {
    "female": {"l1": 22, "l_inf": 80, "k": 0.25, "maturity_at50": 4.5},
    "male": {"l1": 22, "l_inf": 70, "k": 0.28, "maturity_at50": 3.5},
}
BOTH_SEXES = {
    "length_cv": 0.08,
    "weight_a": 1e-5,
    "weight_b": 3,
    "weight_cv": 0.1,
    "maturity_width": 2,
}


def positive(rng, mean, cv, family):
    if family == "gamma":
        return rng.gamma(cv**-2, mean * cv**2)
    return mean * rng.lognormal(-np.log1p(cv**2) / 2, np.sqrt(np.log1p(cv**2)), np.shape(mean))


def fishery(
    rng, sets=2000, chances=(0.78, 0.46, 0.2, 0.02), family="lognormal", trip_sd=0.0, rate=0.1
):
    """Every set of one year, in trips of five. More of a small catch is thrown back."""
    stratum = rng.choice(len(chances), sets)
    effort, trip = 300 * rng.integers(2, 9, sets), np.arange(sets) // 5
    luck = trip_sd * rng.normal(size=(2, trip[-1] + 1))[:, trip]
    has_catch = rng.random(sets) < special.expit(
        special.logit(np.array(chances))[stratum] + luck[0]
    )
    mean = 25 * 0.85**stratum * effort / 1500 * np.exp(luck[1])
    caught = has_catch * positive(rng, mean, 1.1, family)
    is_dumped = rng.random(sets) < rate * np.exp(-caught / 25)
    share = np.where(is_dumped, 1, (rng.random(sets) < 0.5) * rng.beta(8 * rate, 3 + caught / 25))
    columns = {
        "trip": trip + 1,
        "set": np.arange(sets) + 1,
        "stratum": np.array(STRATA)[stratum],
        "effort": effort,
    }
    return pd.DataFrame(columns | {"retained": caught * (1 - share), "discarded": caught * share})


def observed(rng, every, coverage, by_trip=False):
    """The tables of a discards model."""
    strata = (
        every.groupby("stratum").agg(sets=("set", "size"), effort=("effort", "sum")).reset_index()
    )
    if by_trip:
        trips = every["trip"].unique()
        sets = every[
            every["trip"].isin(rng.choice(trips, round(coverage * len(trips)), replace=False))
        ]
    else:
        sets = every.groupby("stratum").sample(frac=coverage, random_state=rng).drop(columns="trip")
    return {"sets": sets.sort_index(), "strata": strata}


def _chance_and_size(locality, depth):
    size = pd.Series(locality).map(LOCALITIES).to_numpy() * np.exp(-(((depth - 600) / 300) ** 2))
    return special.expit(1.7 + (depth - 450) / 200), size


def expected_rate(locality, depth):
    """The catch for a standard hook, at an abundance of 1."""
    return np.prod(_chance_and_size(locality, depth), axis=0)


def survey(rng, abundance, sets=60, drift=0.0, family="gamma"):
    """Longline sets by year. With `drift`, they move to deeper and better grounds over time.

    The chance of a catch is the same in all years, so the true index follows `abundance`.
    """
    parts = []
    for step, (year, level) in enumerate(abundance.items()):
        late = drift * (step / max(len(abundance) - 1, 1) - 0.5)
        depth = np.round(rng.normal(450 + 200 * late, 130, sets).clip(100, 900))
        locality = rng.choice(
            list(LOCALITIES), sets, p=special.softmax(late * np.array([-1.5, 0, 1.5]))
        )
        hooks, spacing = (
            rng.choice([800, 1000, 1200], sets),
            1.0 if step < len(abundance) / 2 else 2.0,
        )
        effort = hooks * 2.2 * (1 - np.exp(-0.57 * spacing))
        chance, size = _chance_and_size(locality, depth)
        mean, has_catch = level * effort * size, rng.random(sets) < chance
        columns = {
            "year": year,
            "set": np.arange(sets) + 1,
            "locality": locality,
            "depth": depth.astype(int),
            "hooks": hooks,
            "spacing": spacing,
        }
        parts.append(
            pd.DataFrame(columns | {"catch": has_catch * positive(rng, mean, 0.7, family)})
        )
    return pd.concat(parts, ignore_index=True)


def mean_length(age, own):
    return own["l_inf"] - (own["l_inf"] - own["l1"]) * np.exp(-own["k"] * (age - 1))


def mature_share(age, own):
    return 1 / (1 + 19.0 ** ((own["maturity_at50"] - age) / BOTH_SEXES["maturity_width"]))


def fish(rng, count=300):
    """So many of each sex."""
    parts = []
    for sex, own in GROWTH.items():
        age = np.minimum(rng.geometric(0.15, count), 25)
        length = mean_length(age, own) * rng.normal(1, BOTH_SEXES["length_cv"], count)
        weight = positive(
            rng,
            BOTH_SEXES["weight_a"] * length ** BOTH_SEXES["weight_b"],
            BOTH_SEXES["weight_cv"],
            "lognormal",
        )
        mature = 1 * (rng.random(count) < mature_share(age, own))
        parts.append(
            pd.DataFrame(
                {"sex": sex, "age": age, "length": length, "weight": weight, "mature": mature}
            )
        )
    return pd.concat(parts, ignore_index=True)
