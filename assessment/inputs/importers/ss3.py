"""A Stock Synthesis 3.30 data file, with its wtatage.ss if there is one."""

from pathlib import Path

import numpy as np
import pandas as pd

from assessment.errors import refusal
from assessment.inputs.importers.imported import (
    SEXES,
    Imported,
    as_maturity,
    biology_table,
    by_year,
)
from assessment.inputs.importers.ss3_file import CATCH_FLEET, Compositions, DataFile, data_file
from assessment.inputs.importers.tokens import Tokens

_EQUILIBRIUM = -999
_CATCH_IN_NUMBERS = 2
_INDEX_UNITS = {0: "numbers", 1: "weight", 30: "weight"}
_NORMAL_ERRORS, _DISCARDED = -1, 1
_MID_SEASON, _FECUNDITY = -1, -2  # in place of a fleet, in wtatage.ss


def read_ss3(paths: list[Path]) -> Imported:
    weights = [own for own in paths if "wtatage" in own.name.lower()]
    rest = [own for own in paths if own not in weights]
    if len(rest) != 1 or len(weights) > 1:
        fix = "Give one data file, and optionally its wtatage.ss; control files are not read"
        raise refusal(", ".join(map(str, paths)), "these are not one assessment's data", fix)
    data, found = (
        data_file(Tokens(rest[0], "Stock Synthesis 3.30 data file")),
        Imported(f"Imported from {rest[0].name}"),
    )
    _catches(data, found)
    for kind, own in data.compositions.items():
        _samples(kind, own, data, found)
    if weights and found.units == "t":
        _biology(Tokens(weights[0], "wtatage.ss"), data, found)
    else:
        found.assumed.append(
            "The spec is of a production model. A catch-at-age model needs catches in weight, and "
            "wtatage.ss or a [biology] written from the control file."
        )
    _indices(data, found)
    unused = [f"{key}.csv" for key in found.samples if key == "lengths" or found.biology is None]
    found.left_out += [f"{name} is written, but this spec cannot use it." for name in unused]
    found.left_out += [f"{own[0].upper()}{own[1:]}." for own in data.unread]
    if data.seasons > 1 or data.areas > 1:
        found.assumed.append(
            f"{data.seasons} seasons and {data.areas} areas are pooled into years and one stock."
        )
    found.left_out.append(
        "The errors of the catches, and all of the control file: natural mortality, recruitment, "
        "selectivity and data weights take default priors."
    )
    return found


def _leave_out(
    rows: pd.DataFrame, reasons: dict[str, pd.Series], what: str, found: Imported
) -> pd.DataFrame:
    for reason, applies in reasons.items():
        applies = applies.loc[rows.index]
        found.left_out += [f"{applies.sum()} rows of {what} that {reason}."] * bool(applies.any())
        rows = rows[~applies]
    return rows


def _unused(rows: pd.DataFrame, data: DataFile) -> dict[str, pd.Series]:
    is_marked = rows["month"] < 0  # the first and last row of a super-period
    return {
        "the file switches off": (rows["fleet"] < 0) | ~rows["year"].isin(data.years),
        "pool several periods": is_marked
        | (is_marked.groupby(rows["fleet"].abs()).cumsum() % 2 == 1),
    }


def _catches(data: DataFile, found: Imported) -> None:
    rows, fleets = data.catches, data.fleets[data.fleets["type"] == CATCH_FLEET]
    rows = rows[rows["catch"] != 0]
    found.starts_fished = bool((rows["year"] == _EQUILIBRIUM).any())
    reasons = {
        "give the equilibrium before the first year": rows["year"] == _EQUILIBRIUM,
        "lie outside the model's years": ~rows["year"].isin(data.years),
        "are of surveys or bycatch fleets, as Stock Synthesis ignores them": ~rows["fleet"].isin(
            fleets.index
        ),
    }
    totals = _leave_out(rows, reasons, "catch", found).groupby(["fleet", "year"])["catch"].sum()
    series = {
        name: totals[number].reindex(data.years, fill_value=0.0)
        for number, name in fleets["name"].items()
        if number in totals
    }
    counted = [
        name for name in fleets["name"][fleets["unit"] == _CATCH_IN_NUMBERS] if name in series
    ]
    found.landings = series or {"catch": pd.Series(0.0, data.years)}
    if counted and len(counted) == len(series):
        found.units = "thousand fish"
    elif counted:
        found.unread["landings_in_numbers"] = by_year({name: series[name] for name in counted})
        found.landings |= {name: series[name].mask(series[name] != 0) for name in counted}
        found.left_out.append(
            f"The catches of {', '.join(counted)} are in thousands of fish. They are in "
            "landings_in_numbers.csv, and blank in landings.csv until you give their weights."
        )


def _indices(data: DataFile, found: Imported) -> None:
    rows = data.indices.join(data.fleets.add_prefix("fleet_"), data.indices["fleet"].abs()).assign(
        fleet=data.indices["fleet"]
    )
    reasons = _unused(rows, data) | {
        "are not of abundance": ~rows["fleet_index_unit"].isin(list(_INDEX_UNITS)),
        "are not above zero": rows["value"] <= 0,
    }
    doubtful = []
    for number, own in _leave_out(rows, reasons, "indices", found).groupby("fleet"):
        fleet = data.fleets.loc[number]
        is_seasonal = own["year"].duplicated().any()
        for month, part in own.groupby("month") if is_seasonal else [(own["month"].median(), own)]:
            name, part = (
                fleet["name"] + f"_month_{month:g}" * bool(is_seasonal),
                part.set_index("year"),
            )
            if part.index.has_duplicates:
                raise refusal(
                    found.title, f"{fleet['name']} has two values in one month", "Keep one"
                )
            is_normal = fleet["errors"] == _NORMAL_ERRORS
            found.indices[name], found.index_se[name] = (
                part["value"],
                part["se"] / (part["value"] if is_normal else 1),
            )
            unit = _INDEX_UNITS[int(fleet["index_unit"])]
            found.fleet(name).update(
                index_in=unit, timing=round(float(np.clip((month % 1000 - 1) / 12, 0, 1)), 4)
            )
            is_known = fleet["name"] in found.sampled("ages") and found.biology is not None
            doubtful += [name] * (unit == "numbers" and found.units == "t" and not is_known)
        if is_seasonal:
            found.assumed.append(
                f"{fleet['name']} has several values in a year, so each month is an index."
            )
        if fleet["errors"] != 0:
            found.assumed.append(
                f"The errors of {fleet['name']} are lognormal here, which they are not in the file."
            )
    if len(doubtful) < len(found.indices):
        found.drop += doubtful
    found.assumed += [
        f"{name} counts fish, of ages that the data file does not give, so "
        + ("it is in data.drop." if found.drop else "take care: it is fitted to the whole stock.")
        for name in doubtful
    ]


def _samples(kind: str, samples: Compositions, data: DataFile, found: Imported) -> None:
    rows, bins, values = samples
    reasons = _unused(rows, data) | {
        "have no sample": (rows["size"] <= 0) | ~(values.sum(axis=(1, 2)) > 0),
        "are of discards": rows["part"] == _DISCARDED,
        "are for a range of lengths": rows.get("is_conditional", rows["size"] < 0),
        "have bins wider than a year": pd.Series(
            kind == "age" and bool((np.diff(bins) != 1).any()), rows.index
        ),
    }
    parts = []
    for at, row in _leave_out(rows, reasons, f"{kind}s", found).iterrows():
        by_sex = {"both": values[at].sum(axis=0)}
        if data.sexes == 2 and row["sex"] in (1, 2, 3):
            by_sex = {
                name: values[at, code]
                for code, name in enumerate(SEXES)
                if int(row["sex"]) & (code + 1)
            }
        total = sum(own.sum() for own in by_sex.values())
        parts += [
            (row["fleet"], sex, row["year"], *row["size"] * own / total)
            for sex, own in by_sex.items()
            if own.any()
        ]
    if not parts:
        return
    fish = pd.DataFrame(parts).groupby([0, 1, 2]).sum()
    if len(fish) < len(parts):
        found.assumed.append(
            f"A fleet's {kind} samples of one year are pooled by their sample sizes."
        )
    kept = bins > (0 if kind == "age" else -np.inf)
    found.left_out += ["Age 0, as fish recruit at age 1."] * (not kept.all())
    for (fleet, sex), own in fish.groupby(level=[0, 1]):
        amounts, years = own.to_numpy()[:, kept], own.index.get_level_values(2).to_numpy(int)
        name = data.fleets["name"][int(fleet)]
        found.add_samples(
            kind,
            name,
            years,
            bins[kept],
            amounts,
            amounts.sum(axis=1).round(6),
            sex if data.sexes == 2 else None,
        )


def _biology(file: Tokens, data: DataFile, found: Imported) -> None:
    """Of the first season and growth pattern. A negative year holds until the end."""
    if file.whole("the plus age", 1, 500) != data.plus_age:
        raise file.refusal(f"the plus age is not the data file's, {data.plus_age}")
    schedules = np.full((2, data.sexes, len(data.years), data.plus_age), np.nan)
    while (row := file.line("a row of weights, or the -9999 that ends them"))[0] != -9999:
        if len(row) != data.plus_age + 7:
            raise file.refusal(
                f"the row has {len(row)} numbers, and should have {data.plus_age + 7}"
            )
        year, season, sex, pattern, birth, fleet = row[:6]
        years = data.years >= -year if year < 0 else data.years == year
        for at, code in enumerate((_MID_SEASON, _FECUNDITY)):
            is_meant = fleet == code or (season < 0 and fleet < code)
            if (
                is_meant
                and (abs(season), pattern, birth) == (1, 1, 1)
                and sex in range(1, data.sexes + 1)
            ):
                schedules[at, int(sex) - 1, years] = row[7:]
    weight, fecundity = schedules[0], schedules[1, 0]
    for year in data.years[np.isnan(weight).any(axis=(0, 2)) | np.isnan(fecundity).any(axis=1)][:1]:
        raise refusal(
            file.path,
            f"{year} lacks a row for fleet -1 or -2",
            "Give the file that the assessment uses",
        )
    maturity = as_maturity(fecundity, weight[0], found)
    sexes = SEXES if data.sexes == 2 else (None,)
    found.biology = pd.concat(
        biology_table(data.years, sex, weight=weight[at], maturity=maturity * (at == 0))
        for at, sex in enumerate(sexes)
    )
    found.assumed.append(
        "Weights are the mid-season ones of wtatage.ss, from age 1, for the stock and all fleets. "
        "Maturity is its fecundity over those. With one sex, both sexes count as spawning biomass."
    )
