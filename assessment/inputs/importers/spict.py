"""SPiCT's input: the list `inp` as R saves or writes it, tables, or an ASPIC file."""

import re
from pathlib import Path

from assessment.errors import InputError, refusal
from assessment.inputs.importers.files import program_text
from assessment.inputs.importers.imported import Imported
from assessment.inputs.importers.r_script import read_script
from assessment.inputs.importers.r_values import RList, is_saved_by_r, read_json, read_saved
from assessment.inputs.importers.spict_aspic import add_aspic, is_aspic
from assessment.inputs.importers.spict_data import SpictData, add_observations
from assessment.inputs.importers.spict_list import SCHAEFER_NOTE, InputList, chosen_list
from assessment.inputs.importers.spict_tables import add_table
from assessment.inputs.text import read_bytes

_R_CODE = re.compile(r"^[^#\n]*(<-|=\s*c\s*\(|\blist\s*\()", re.MULTILINE)


def read_spict(paths: list[Path], stock: str | None) -> Imported:
    path = paths[0]
    imported = Imported(f"Imported from {path.name}", "landings units")
    data = SpictData(", ".join(map(str, paths)))
    objects = _r_objects(path)
    has_aspic = objects is None and is_aspic(_text(path))
    if len(paths) > 1 and (has_aspic or any(_r_objects(other) is not None for other in paths)):
        raise refusal(data.place, "only tables can be given together", "Give one file")
    if objects is not None:
        name, inp = chosen_list(objects, stock, path)
        imported.title = name if stock else imported.title
        imported.assumed.append(f"The data are the list {name} of {path.name}.")
        source = InputList(inp, path, imported)
        source.add_settings(add_observations(source.data(), imported))
    elif has_aspic and stock is not None:
        raise refusal("--stock", f"{path} holds one stock", "Leave the option out")
    elif has_aspic:
        is_absolute = add_aspic(path, data, imported)
        names = zip(add_observations(data, imported), is_absolute, strict=True)
        if biomasses := [name for taken, absolute in names if absolute for name in taken]:
            imported.priors["catchability"] = dict.fromkeys(biomasses, 1)
            imported.assumed.append(f"{', '.join(biomasses)}: the catchability of a biomass is 1.")
    else:
        for table in paths:
            add_table(table, stock, data, imported)
        add_observations(data, imported)
        imported.assumed.append(SCHAEFER_NOTE)
    imported.assumed.append(
        "SPiCT's K is b0 here, and its m is msy. Time moves in whole years, so harvest_rate is the "
        "catch over the year's first biomass, and not F. Reference points are the deterministic "
        "ones (Bmsyd, MSYd)."
    )
    imported.left_out.append(
        "The random walk of F, the error of the catches (see options.catch_cv) and the management "
        "period. A parameter with no prior in the spec takes the default, which is not vague."
    )
    return imported


def _text(path: Path) -> str:
    """Empty for a workbook, or whatever else the reader of tables must judge."""
    try:
        return program_text(path)
    except InputError:
        return ""


def _r_objects(path: Path) -> RList | None:
    """None if the file is not one of R's."""
    raw = read_bytes(path, None)
    if is_saved_by_r(raw) or path.suffix.lower() in (".rds", ".rda", ".rdata"):
        return read_saved(raw, path)
    text = _text(path)
    if text.lstrip().startswith("{"):
        return read_json(text, path)
    if path.suffix.lower() == ".r" or (not is_aspic(text) and _R_CODE.search(text)):
        return read_script(text, path)
    return None
