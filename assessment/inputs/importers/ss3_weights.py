"""Stock Synthesis's wtatage.ss: weights and fecundity by year, season, sex, fleet and age."""

from pathlib import Path

import numpy as np
import pandas as pd

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.importers.imported import SEXES, Imported, year_list
from assessment.inputs.importers.schedules import as_maturity, biology_table, filled_weights
from assessment.inputs.importers.ss3_file import END, DataFile
from assessment.inputs.importers.tokens import Tokens

_MID_SEASON, _FECUNDITY = -1, -2  # in place of a fleet
_KEYS = ["year", "season", "sex", "pattern", "birth", "fleet"]


class WeightsAtAge:
    """A row's values are parsed only if it is used: a fleet that selects nothing has "nan"."""

    def __init__(self, path: Path, data: DataFile, imported: Imported) -> None:
        self.data, self.imported = data, imported
        self.file = file = Tokens(path, "wtatage.ss")
        stated_rows = None
        if len(file.lines) > 1 and len(file.lines[1][1]) == 1:  # the layout before version 3.30
            stated_rows = file.whole("the number of rows", 1, 10**7)
        self.last_age = file.whole("the last age", 1, 500)
        what, width = f"a row of weights, or the {END} that ends them", self.last_age + 7
        rows: list[list[object]] = []
        while len(rows) != stated_rows and file.parsed(file.peek(what)[0], what) != END:
            line, length = file.last_line, len(file.peek(what))
            words = file.take(what, width)
            if file.column:
                file.last_line = line
                raise file.refusal(f"the row has {length} numbers, and should have {width}")
            rows.append([*(file.parsed(word, what) for word in words[:6]), line, words[6:]])
        self.rows = pd.DataFrame(rows, columns=[*_KEYS, "line", "words"])

    def add_biology(self) -> None:
        data, imported = self.data, self.imported
        sexes = SEXES if abs(data.sexes) == 2 else (None,)
        spawning = (data.spawning_month - 1) / 12
        weights = [
            filled_weights(self._schedule(_MID_SEASON, sex, 0.5), imported)
            for sex in range(len(sexes))
        ]
        maturity = as_maturity(self._schedule(_FECUNDITY, 0, spawning), weights[0], imported)
        imported.biology = pd.concat(
            biology_table(data.years, sex, weight=weight, maturity=maturity * (sex != "male"))
            for sex, weight in zip(sexes, weights, strict=True)
        )
        imported.assumed.append(
            "Weights are the mid-year ones of wtatage.ss, from age 1, for the stock and all "
            "fleets. Maturity is its fecundity over those. Its forecast years are not used. If the "
            "control file turns wtatage.ss off, import the run's wtatage.ss_new in its place."
        )
        if self.last_age != data.plus_age:
            imported.assumed.append(
                f"wtatage.ss ends at age {self.last_age}. As in Stock Synthesis, "
                + (
                    "older fish take that age's values."
                    if self.last_age < data.plus_age
                    else f"ages past the plus group, {data.plus_age}, are ignored."
                )
            )
        if len(sexes) == 1:
            imported.assumed.append(
                "With one sex, both sexes count as spawning biomass."
                + (
                    " The file counts only females: give their share as biology.spawning_share."
                    if data.sexes < 0
                    else ""
                )
            )
        if spawning > 0:
            imported.left_out.append(
                f"The time of spawning, month {data.spawning_month:g}: spawning biomass here is "
                "that of the start of the year."
            )

    def mean_weights(self, fleet: int) -> pd.Series | None:
        """Of a fleet's fish, from its ages; between sampled years, on a line. None without ages."""
        data, name = self.data, self.data.fleets["name"][fleet]
        if name not in self.imported.sampled("ages"):
            return None
        ages = pd.concat(self.imported.samples["ages"]).query("fleet == @name")
        code = fleet if (self.rows["fleet"] == fleet).any() else _MID_SEASON
        by_sex = [self._schedule(code, sex, 0.5) for sex in range(max(abs(data.sexes), 1))]
        weights = np.array([by_sex[0], by_sex[-1], np.mean(by_sex, axis=0)])
        sex = ages["sex"].map({"female": 0, "male": 1, "both": 2}) if "sex" in ages else 2
        weight = weights[sex, ages["year"] - data.years[0], ages["age"].astype(int) - 1]
        fish = ages["proportion"] * ages["sample_size"]
        means = (fish * weight).groupby(ages["year"]).sum() / fish.groupby(ages["year"]).sum()
        return pd.Series(np.interp(data.years, means.index, means), data.years)

    def _schedule(self, fleet: int, sex: int, timing: float) -> Floats:
        """Year by age from 1, for the listed season that is nearest to `timing`.

        A negative year holds from then on, and a negative season for all later fleets too.
        """
        data, rows = self.data, self.rows
        is_filled = (rows["season"] < 0) & (rows["fleet"] < fleet)
        rows = rows[((rows["fleet"] == fleet) | is_filled) & (rows["sex"] == sex + 1)]
        distance = (rows["season"].abs() - 1 - data.season_at(np.array(timing))).abs()
        rows = rows[distance == distance.min()]
        for key in ("season", "pattern", "birth"):
            if key != "season" and rows[key].nunique() > 1:
                self.imported.left_out.append(
                    "The weights of all growth patterns and times of birth but the first."
                )
            rows = rows[rows[key].abs() == rows[key].abs().min()]
        schedule = np.full((len(data.years), data.plus_age), np.nan)
        ages = np.minimum(np.arange(1, data.plus_age + 1), self.last_age)
        for row in rows.itertuples():
            self.file.last_line, year = row.line, max(abs(row.year), data.years[0])
            years = data.years >= year if row.year < 0 else data.years == year
            if years.any():
                schedule[years] = [self.file.parsed(row.words[age], "a weight") for age in ages]
        lacking = data.years[np.isnan(schedule[:, 0])]
        if data.years[0] in lacking:
            cause = f"{data.years[0]} lacks a row for fleet {fleet} and sex {sex + 1}"
            raise refusal(self.file.path, cause, "Give the file that the assessment uses")
        if len(lacking):
            self.imported.assumed.append(
                f"wtatage.ss lacks {year_list(lacking)}, which take the values of the year before."
            )
        return pd.DataFrame(schedule).ffill().to_numpy()
