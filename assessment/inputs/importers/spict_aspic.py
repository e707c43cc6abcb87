"""An ASPIC input file, which SPiCT's read.aspic() reads and write.aspic() writes."""

import re
from pathlib import Path

import numpy as np

from assessment.inputs.importers.imported import Imported
from assessment.inputs.importers.spict_data import Observations, SpictData
from assessment.inputs.importers.tokens import Tokens, as_number

_SERIES_TYPE = re.compile(r"['\"]?(C[CE]|[IB][012])['\"]?", re.IGNORECASE)
_SHAPES = {"FOX": "fox", "GENFIT": "pella", "GENGRID": "pella"}


def is_aspic(text: str) -> bool:
    return bool(re.match(r"\s*+(?:#.*+\s*+)*+ASPIC-V7", text))


def add_aspic(path: Path, data: SpictData, imported: Imported) -> list[bool]:
    """Returns, for each index, whether it is the biomass itself."""
    file = Tokens(path, "ASPIC 7 input file")
    file.words("the version")
    imported.title = _title(file, "the title")
    file.words("the program's mode")
    shape, *_, objective = (word.upper() for word in [*file.words("the model's shape"), ""][:3])
    if shape in _SHAPES:
        imported.options["shape"] = _SHAPES[shape]
    count = file.whole("the number of years", 1, 1000)
    series_count = file.whole("the number of series", 1, 200)
    weights = []
    while (words := file.words("the word DATA"))[0].upper() != "DATA":
        if words[0].lower() == "q" and len(words) > 3:
            weights.append(as_number(words[3]))
    is_absolute = []
    for number in range(series_count):
        title, code = _title(file, "a series' title"), file.words("a series' type")[0]
        if not (match := _SERIES_TYPE.fullmatch(code)):
            raise file.refusal(f"'{code[:20]}' is not a type of series, such as CC or I1")
        kind = match[1].upper()
        width = (3 if kind[0] == "C" else 2) + (objective in ("MLE", "MAP"))
        rows = np.array([file.settings(title, width, width) for _ in range(count)])
        rows[:, 1:] = np.where(rows[:, 1:] < 0, np.nan, rows[:, 1:])
        years, index = rows[:, 0], rows[:, 1]
        if kind[0] == "C":
            name = f"catch{number + 1}" if data.catches else "catch"
            data.catches.append(Observations(name, years, rows[:, 2], np.ones(count)))
        if kind == "CE":
            index = rows[:, 2] / np.where(index > 0, index, np.nan)
        if len(set(weights)) > 1 and number < len(weights) and not weights[number]:
            imported.left_out.append(f"The index '{title}', which has a weight of 0.")
            continue
        timing = 0.5 if kind[0] == "C" else int(kind[1]) / 2
        cv = rows[:, -1] if objective in ("MLE", "MAP") else None
        data.indices.append(Observations(title, years + timing, index, None, cv, cv is not None))
        is_absolute.append(kind[0] == "B")
    if not file.is_done and as_number(file.peek("")[0]) is not None:
        raise file.refusal(f"there are more rows than the {count} years need")
    imported.assumed.append(
        "As in ASPIC, CPUE and the types I1 and B1 are of mid-year, I0 and B0 of its start, and I2 "
        "and B2 of its end. SPiCT's read.aspic() puts them all at the start."
    )
    imported.left_out.append(
        "ASPIC's starting values, bounds, priors and fixed parameters, and the series' weights."
    )
    return is_absolute


def _title(file: Tokens, what: str) -> str:
    return " ".join(file.words(what)).strip("\"'")
