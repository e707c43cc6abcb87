"""Which rows of a Stock Synthesis list can be fitted here."""

from collections.abc import Mapping

import pandas as pd

from assessment.inputs.importers.imported import Imported
from assessment.inputs.importers.ss3_file import DataFile


def kept_rows(
    rows: pd.DataFrame,
    reasons: Mapping[str, pd.Series],
    what: str,
    data: DataFile,
    imported: Imported,
) -> pd.DataFrame:
    """Those to which no reason applies. The rest are counted in the notes, with their fleets."""
    for reason, applies in reasons.items():
        is_out = applies.loc[rows.index]
        if is_out.any():
            names = data.fleets["name"][data.fleets.index.isin(rows["fleet"][is_out].abs())]
            whose = f" ({', '.join(names)})" if len(names) else ""
            imported.left_out.append(f"{is_out.sum()} rows of {what} that {reason}{whose}.")
        rows = rows[~is_out]
    return rows


def unfitted(rows: pd.DataFrame, data: DataFile) -> dict[str, pd.Series]:
    """The reasons that all observations share."""
    return {
        "the file switches off": (rows["fleet"] <= 0) | ~rows["year"].isin(data.years),
        "pool several years": _pools_years(rows, data),
    }


def _pools_years(rows: pd.DataFrame, data: DataFile) -> pd.Series:
    """A negative month opens a super-period, and the fleet's next one closes it."""
    fleet = rows["fleet"].abs()
    is_mark = (rows["month"] < 0) & (rows["year"] >= data.years[0])
    marks = is_mark.groupby(fleet).cumsum()
    is_inside = (is_mark | (marks % 2 == 1)) & (rows["year"] >= data.years[0])
    years = rows["year"].where(is_inside).groupby([fleet, (marks + 1) // 2]).transform("nunique")
    return is_inside & (years > 1)
