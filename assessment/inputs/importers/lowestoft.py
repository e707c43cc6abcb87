"""Lowestoft (ICES) files: one for each quantity by year and age, and one of surveys."""

import re
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inputs.importers.imported import Imported, plain_names, year_list
from assessment.inputs.importers.lowestoft_files import Suite
from assessment.inputs.importers.lowestoft_surveys import add_surveys, shared_ages
from assessment.inputs.importers.schedules import biology_table, filled_weights

_WHOLE_CATCH = ("", "all", "total", "tot", "sum")
_VERSION = re.compile(r"old|new|raw|orig|copy|bak|upd|rev|final|\d{4}|v\d", re.IGNORECASE)
_NUMBER_UNITS = {r"\bmillions?\b|10\^6": 1e3, r"\bbillions?\b|10\^9": 1e6}  # in thousands
_GRAMS = re.compile(r"\bgram(me)?s?\b|(\(|units\s*:)\s*g\s*\)", re.IGNORECASE)


class _Catch(NamedTuple):
    """Year by age, in thousands of fish and kg."""

    numbers: pd.DataFrame
    weights: pd.DataFrame


def read_lowestoft(paths: list[Path]) -> Imported:
    imported = Imported("", starts_fished=True)
    suite = Suite(paths, imported)
    catches, totals = _catches(suite, imported)
    if not suite.tuning:
        fix = "Add it, with a name such as survey.dat"
        raise refusal(suite.folder, "no file of surveys is among those given", fix)
    for name, catch in catches.items():
        imported.landings[name] = _landings(name, catch, totals, imported)
        numbers = shared_ages(catch.numbers.loc[:, 1:], name, imported)
        years, ages = numbers.index.to_numpy(), numbers.columns.to_numpy()
        imported.add_samples("age", name, years, ages, numbers.to_numpy())
        if len(ages) and ages[-1] < catch.numbers.columns[-1]:
            imported.fleet(name)["oldest_is_plus"] = False
    weights = _pooled(list(catches.values())).weights
    _biology(suite, weights, imported)
    add_surveys(suite.tuning, imported, int(weights.columns[-1]))
    imported.assumed.append(
        "The last age is a plus group, and the stock was fished before the first year."
    )
    if suite.labels("stock weights"):
        imported.left_out.append(
            "The stock weights: the model has one weight at age, and takes the catch's."
        )
    if suite.labels("share of F before spawning") or suite.labels("share of M before spawning"):
        imported.left_out.append(
            "The time of spawning: spawning biomass here is that of the start of the year."
        )
    suite.note_files()
    return imported


def _catches(suite: Suite, imported: Imported) -> tuple[dict[str, _Catch], pd.Series | None]:
    """By fleet, with any discards; and the total weight, if a file gives that of the same fish."""
    is_whole = suite.has("catch numbers") or not suite.labels("landed numbers")
    numbers = "catch numbers" if is_whole else "landed numbers"
    has_catch_weights = suite.has("catch weights") or not suite.labels("landed weights")
    weights = "catch weights" if has_catch_weights else "landed weights"
    labels = suite.labels(numbers)
    labels = [label for label in labels if label.lower() in _WHOLE_CATCH][:1] or labels or [""]
    imported.title = f"Imported from {suite.file(numbers, labels[0]).path.name}"
    if len(labels) > 1:
        return _fleets(suite, numbers, weights, labels, imported), None
    if not is_whole and suite.has("discarded numbers"):
        weights = "landed weights" if suite.has("landed weights") else weights
    catch = _catch(suite, numbers, weights, labels[0], imported)
    has_discards = suite.has("discarded numbers")
    if has_discards and not is_whole:
        catch = _pooled([catch, _discards(suite, catch, imported)])
        imported.assumed.append("The catch is the landings and the discards, all of which die.")
    elif has_discards:
        imported.assumed.append("The catch numbers are taken to include the discards.")
    return {"catch": catch}, _totals(suite, has_discards=has_discards, is_whole=is_whole)


def _totals(suite: Suite, *, has_discards: bool, is_whole: bool) -> pd.Series | None:
    if suite.has("total catch"):
        return suite.use("total catch").iloc[:, 0]
    if not suite.has("total landings"):
        return None
    if suite.has("total discards"):
        landed, discarded = (suite.use(f"total {part}") for part in ("landings", "discards"))
        return landed.iloc[:, 0].add(discarded.iloc[:, 0], fill_value=0)
    if has_discards:
        return None
    has_fraction = is_whole and suite.has("landed fraction")
    if has_fraction and (suite.table("landed fraction") < 1).any(axis=None):
        return None
    return suite.use("total landings").iloc[:, 0]


def _catch(suite: Suite, numbers: str, weights: str, label: str, imported: Imported) -> _Catch:
    caught, file = suite.use(numbers, label), suite.file(numbers, label)
    known = caught.index[caught.notna().any(axis=1)]
    if not len(known) or caught.columns[-1] < 2:
        cause = "the catch has no fish of age 2 or more"
        raise refusal(file.path, cause, "Check its line of ages, and its values")
    if len(unknown := caught.index[(caught.index < known[0]) | (caught.index > known[-1])]):
        imported.left_out.append(f"{year_list(unknown)}, for which {file.path.name} has no catch.")
        caught = caught.loc[known[0] : known[-1]]
    for pattern, thousands in _NUMBER_UNITS.items():
        if unit := re.search(pattern, file.title, re.IGNORECASE):
            imported.assumed.append(
                f"The numbers of {file.path.name} are in {unit[0]}, as it says."
            )
            caught = caught * thousands
    return _Catch(caught, _weights(suite, weights, label, caught, imported))


def _weights(
    suite: Suite, name: str, label: str, caught: pd.DataFrame, imported: Imported
) -> pd.DataFrame:
    given, file = suite.covering(name, caught, label).to_numpy(), suite.file(name, label)
    if not (given > 0).any():
        raise refusal(file.path, "no weight is above 0", "Give the weights at age")
    if _GRAMS.search(file.title):
        imported.assumed.append(f"The weights of {file.path.name} are in grams, as it says.")
        given = given / 1000
    return pd.DataFrame(filled_weights(given, imported), caught.index, caught.columns)


def _discards(suite: Suite, landed: _Catch, imported: Imported) -> _Catch:
    like = landed.numbers
    numbers = suite.use("discarded numbers").reindex(index=like.index, columns=like.columns)
    if numbers.isna().any(axis=None):
        imported.assumed.append("Where the discards have no value, there are taken to be none.")
    if suite.has("discarded weights"):
        weights = suite.use("discarded weights").reindex_like(numbers)
        if _GRAMS.search(suite.file("discarded weights").title):
            weights = weights / 1000
    else:
        weights = numbers * np.nan
    if ((numbers > 0) & ~(weights > 0)).any(axis=None):
        imported.assumed.append("Discards with no weight of their own take that of the landings.")
    return _Catch(numbers.fillna(0), weights.where(weights > 0, landed.weights))


def _fleets(
    suite: Suite, numbers: str, weights: str, labels: list[str], imported: Imported
) -> dict[str, _Catch]:
    """From files such as cn_A and cn_B, unless they look like versions of one catch."""
    catches = {label: _catch(suite, numbers, weights, label, imported) for label in labels}
    for one, other in combinations(labels, 2):
        first, second = catches[one].numbers, catches[other].numbers
        is_aligned = first.index.equals(second.index) and first.columns.equals(second.columns)
        is_repeat = is_aligned and (first == second)[first > 0].mean(axis=None) > 0.5
        if not is_aligned or is_repeat or _VERSION.search(f"{one} {other}"):
            raise refusal(
                suite.file(numbers, other).path,
                f"this and {suite.file(numbers, one).path.name} could each hold the {numbers}",
                "Give one or, if they are fleets, give them the same years and ages, and names "
                "such as cn_A and cn_B",
            )
    imported.assumed.append(f"{', '.join(labels)} are fleets, whose catches add up.")
    return dict(zip(plain_names(labels), catches.values(), strict=True))


def _pooled(catches: list[_Catch]) -> _Catch:
    if len(catches) == 1:
        return catches[0]
    numbers: pd.DataFrame = sum(catch.numbers for catch in catches)
    weight = sum(catch.numbers * catch.weights for catch in catches)
    return _Catch(numbers, (weight / numbers).fillna(catches[0].weights))


def _landings(name: str, catch: _Catch, totals: pd.Series | None, imported: Imported) -> pd.Series:
    filled = catch.numbers.interpolate(limit_direction="both").fillna(0)
    products = (filled * catch.weights).sum(axis=1)
    stated = pd.Series(np.nan, products.index) if totals is None else totals.reindex(products.index)
    is_stated = (stated > 0) & (products > 0)
    if is_stated.any():
        ratio = stated[is_stated].sum() / products[is_stated].sum()
        imported.assumed.append(
            f"The landings are the total catch, which is {ratio:.3g} times the sum of numbers "
            "times weights."
        )
        if (lacking := ~(stated > 0) & (products > 0)).any():
            imported.assumed.append(
                f"There is no total for {year_list(products.index[lacking])}, so that ratio "
                "stands in."
            )
    else:
        ratio = 1
        imported.assumed.append(
            "The landings are numbers (thousands) times weights (kg), with any discards in those."
        )
    if (guessed := catch.numbers.isna().any(axis=1) & ~(stated > 0)).any():
        imported.assumed.append(
            f"Take care: numbers of {name} are missing in {year_list(products.index[guessed])}, "
            "and the model needs every year's landings. They are interpolated from the same age "
            "in other years. If you know those landings, write them in landings.csv."
        )
    return stated.where(stated > 0, ratio * products)


def _biology(suite: Suite, weights: pd.DataFrame, imported: Imported) -> None:
    ages = weights.columns
    if ages[0] == 0:
        imported.left_out.append(
            "Age 0, as fish recruit at age 1. Its weight is still in the landings."
        )
    if ages[0] > 1:
        imported.assumed.append(
            f"Fish under age {ages[0]} are immature, with that age's weight and natural mortality."
        )
    schedules = {}
    for name in ("maturity", "natural mortality"):
        table = suite.covering(name, weights.loc[:, 1:])
        if len(gaps := table.index[table.isna().any(axis=1)]):
            imported.assumed.append(
                f"Missing values of {name} in {year_list(gaps)} are interpolated from other years."
            )
        schedules[name] = table.interpolate(limit_direction="both")
    every = range(1, ages[-1] + 1)
    imported.biology = biology_table(
        weights.index.to_numpy(),
        weight=weights.reindex(columns=every, method="bfill").to_numpy(),
        maturity=schedules["maturity"].reindex(columns=every, fill_value=0).to_numpy(),
        natural_mortality=schedules["natural mortality"]
        .reindex(columns=every, method="bfill")
        .to_numpy(),
    )
