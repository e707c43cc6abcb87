"""fit.nc: a fit with its spec and tables, as netCDF. Reading one runs no code."""

import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from assessment.errors import InputError, refusal
from assessment.folders.layout import ESTIMATES_FILE, FIT_FILE, REPORT_FILE, result_files
from assessment.inference.digests import Digest, uncited
from assessment.inference.result import Fit, Run
from assessment.inputs.defaults import FORMAT_1_DEFAULTS, Defaults
from assessment.inputs.records import AnyTable, RecordTable
from assessment.inputs.spec_files import STUDY_SECTIONS, Draft
from assessment.inputs.tables import stored_places
from assessment.inputs.yearly import stored_table
from assessment.models.base import Check, Model
from assessment.models.loading import changed, from_draft
from assessment.storage import contents, csv_bytes, read_settled, write_files, writing

FORMAT_VERSION = 2
KEPT_DEFAULTS = "kept_defaults"  # in a stored spec: see `Defaults.kept`
_TABLE_PREFIX = "table_"
_ADVICE_KEYS: Any = {
    "title": True,
    "units": True,
    "reading": True,
    "coverage": True,
    "decision": True,
    **dict.fromkeys(STUDY_SECTIONS, True),
    "rule": {"estimate", "surveys", "quantile"},
}


def save_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write a fit to a netCDF file, whole or not at all.

    As the `fit.nc` of a command's results folder, it is refused while a command writes there, and
    the results of a different fit move to `superseded/`, with a warning.
    """
    write_of_fit(fit, Path(path), fit_bytes(fit))


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a saved fit. It needs none of the files that it was made from."""
    return read_settled(Path(path), _read_fit)


def write_of_fit(fit: Fit, target: Path, content: bytes) -> None:
    """Write one file of a fit from Python, without mixing two fits in a results folder."""
    folder, files = target.parent, {target.name: content}
    if target.name not in (FIT_FILE, REPORT_FILE):
        write_files(folder, files)
        return
    with writing(folder, "a Python program"):
        stale = result_files(folder) if _holds_results_of_another(folder, fit) else []
        attic = write_files(folder, files, supersede=stale)
    if attic:
        warnings.warn(f"The results of another fit were moved to {attic}.", stacklevel=3)


def _holds_results_of_another(folder: Path, fit: Fit) -> bool:
    """Only as a command wrote them: a program's own tables, under the same names, stay."""
    if (estimates := contents(folder / ESTIMATES_FILE)) is None:
        return False
    try:
        stored = load_fit(folder / FIT_FILE)
    except InputError:
        return False
    is_same = has_same_draws(stored, fit) and not changed_settings(stored.model, fit.model)
    return not is_same and estimates == csv_bytes(stored.estimates)


def _read_fit(path: Path) -> Fit:
    try:
        tree = xr.load_datatree(path, engine="h5netcdf")
        version = int(tree.attrs["format_version"])
        if version > FORMAT_VERSION:
            cause = f"this fit has format {version}, and this release reads up to {FORMAT_VERSION}"
            raise refusal(path, cause, "Upgrade the package")
        if tree.attrs.get("checksum", found := _checksum(tree)) != found:
            raise ValueError("its checksum does not match")
        return _restored(tree, str(path))
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise refusal(
            path, "there is no such file", "Correct the path, or run assess fit"
        ) from error
    except Exception as error:  # damage surfaces in h5py, h5netcdf and xarray as almost any error
        raise refusal(
            path,
            f"this is not a saved fit, or it is damaged ({type(error).__name__}: {error})",
            "Restore it from a copy, or run assess fit to replace it",
        ) from error


def fit_bytes(fit: Fit) -> bytes:
    tree = fit.tree.copy()
    for key, table in fit.model.tables.items():
        tree[_TABLE_PREFIX + key] = _as_dataset(table).assign_attrs(notes=json.dumps(table.notes))
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        "seed": fit.seed,
        "spec": json.dumps(written_spec(fit.model)),
        "defaults": json.dumps(fit.model.draft.defaults.taken),
        "priors": json.dumps({found.label: found.written for found in fit.model.parameters}),
        "checks": json.dumps([asdict(row) for row in fit.check_rows]),
        "runs": json.dumps([asdict(run) for run in fit.runs]),
        "versions": json.dumps(dict(fit.versions)),
    }
    tree.attrs["checksum"] = _checksum(tree)
    # The single-precision series are the bulk of an age model's fit, and many hardly vary.
    packed = {"zlib": True, "complevel": 1, "shuffle": True}
    encoding = {
        node.path: {name: packed for name, own in node.data_vars.items() if own.dtype == "float32"}
        for node in tree.children.values()
    }
    return bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def written_spec(model: Model) -> dict[str, Any]:
    """The spec with its layers merged and its settings' defaults written out.

    Its studies are left out, and so is [reading]: the tables are stored as they were read.
    """
    return model.spec.model_dump(
        mode="json", exclude_none=True, exclude={"reading", *STUDY_SECTIONS}
    )


def stored_spec(model: Model) -> dict[str, Any]:
    """All that `rebuilt` needs besides the tables."""
    return written_spec(model) | _kept_defaults(model)


def rebuilt(spec: Mapping[str, Any], tables: Mapping[str, AnyTable], name: str) -> Model:
    """The model of a stored spec. It reads no file."""
    return from_draft(_draft(spec, tables, name))


def with_changes(model: Model, changes: Mapping[str, Any], name: str) -> Model:
    """A model with `--set` changes, on the tables that it already holds."""
    found = from_draft(changed(_draft(stored_spec(model), model.tables, name), changes))
    kept = {key for key, own in found.tables.items() if own is model.tables.get(key)}
    for key in (
        found.spec.reading if len(kept) == len(found.tables) else kept & set(found.spec.reading)
    ):
        cause = "a saved fit holds its tables as they were read"
        raise refusal(found.draft.place("reading", key), cause, "Use the spec, or set the file too")
    return found


def fingerprint(model: Model) -> str:
    """The same for two models exactly when one's fit serves the other."""
    spec = model.spec.model_dump(mode="json", exclude=_ADVICE_KEYS)
    return _digest(model, uncited(spec) | _kept_defaults(model))


def content_of(model: Model) -> Digest:
    """The same for two models exactly when their fits and their advice are.

    Keys at their defaults are left out, so that a release which adds a key does not change it.
    """
    unused = {"title", "units", "reading", *STUDY_SECTIONS}
    spec = model.spec.model_dump(mode="json", exclude=unused, exclude_defaults=True)
    bare, defaults = uncited(spec), model.draft.defaults.unlike_format_1
    former = None if bare == spec else _digest(model, spec | defaults)
    return Digest(_digest(model, bare | defaults), former)


def has_same_draws(first: Fit, second: Fit) -> bool:
    return (
        first.seed == second.seed
        and fingerprint(first.model) == fingerprint(second.model)
        and first.tree.equals(second.tree)
    )


def changed_settings(before: Model, after: Model) -> list[str]:
    """The sections that differ in more than labels, between models that one fit serves."""
    old, new = (uncited(stored_spec(model)) for model in (before, after))
    labels = ("title", "units", "data")
    return [key for key in old | new if key not in labels and old.get(key) != new.get(key)]


def _kept_defaults(model: Model) -> dict[str, Any]:
    kept = model.draft.defaults.kept
    return {KEPT_DEFAULTS: dict(kept)} if kept else {}


def _checksum(tree: xr.DataTree) -> str:
    """Of what the advice comes from, as netCDF would not notice a changed byte."""
    keys = ("seed", "spec", "checks", "defaults")
    digest = sha256("".join(str(tree.attrs.get(key, "")) for key in keys).encode())
    for group, node in sorted(tree.children.items()):
        if group in ("mode", "posterior") or group.startswith(_TABLE_PREFIX):
            for name, own in sorted(node.variables.items(), key=lambda pair: str(pair[0])):
                values = own.to_numpy()
                is_text = values.dtype.kind in "OUT"
                digest.update(f"{group} {name} {values.tolist() if is_text else ''}".encode())
                digest.update(b"" if is_text else values.astype("<f8").tobytes())
    return digest.hexdigest()


def _digest(model: Model, spec: dict[str, Any]) -> str:
    for key, table in model.tables.items():
        spec["data"][key] = {
            str(name): own.to_numpy().tolist() for name, own in _as_dataset(table).variables.items()
        }
    return sha256(json.dumps(spec, sort_keys=True).encode()).hexdigest()


def _as_dataset(table: AnyTable) -> xr.Dataset:
    if isinstance(table, RecordTable):
        return xr.Dataset({name: ("row", values) for name, values in table.columns.items()})
    coords = {"year": table.years, "column": list(table.columns)}
    arrays = {"value": table.values} | ({} if table.timing is None else {"timing": table.timing})
    return xr.Dataset({name: (("year", "column"), own) for name, own in arrays.items()}, coords)


def _as_table(stored: xr.Dataset, source: str) -> AnyTable:
    notes = tuple(json.loads(stored.attrs["notes"]))
    arrays = {
        str(name): np.array(own.to_numpy().tolist()) for name, own in stored.variables.items()
    }
    if "row" in stored.dims:
        return RecordTable(source, arrays, stored_places(stored.sizes["row"]), notes)
    years, columns = arrays["year"], arrays["column"].tolist()
    return stored_table(source, years, columns, arrays["value"], notes, arrays.get("timing"))


def _draft(spec: Mapping[str, Any], tables: Mapping[str, AnyTable], name: str) -> Draft:
    rest = dict(spec)
    priors, defaults = rest.pop("priors", {}), Defaults(rest.pop(KEPT_DEFAULTS, {}))
    return Draft(name, rest, saved_priors={"priors": priors}, defaults=defaults).with_tables(tables)


def _saved_defaults(tree: xr.DataTree) -> dict[str, Any]:
    if int(tree.attrs["format_version"]) > 1:
        return dict(json.loads(tree.attrs["defaults"]))
    # Format 1 lists every prior, but only the options that have one default for all data.
    priors = json.loads(tree.attrs["priors"])
    return {**FORMAT_1_DEFAULTS, **{f"priors.{label}": own for label, own in priors.items()}}


def _restored(tree: xr.DataTree, name: str) -> Fit:
    stored = {key: json.loads(tree.attrs[key]) for key in ("spec", "checks", "runs", "versions")}
    tables, groups = {}, {}
    for group, node in tree.children.items():
        key = group.removeprefix(_TABLE_PREFIX)
        if key == group:
            groups[group] = node.to_dataset()
            continue
        tables[key] = _as_table(node.to_dataset(), stored["spec"]["data"][key])
    if "mode" not in groups or bool(stored["runs"]) != ("posterior" in groups):
        raise KeyError("a group is missing")
    # Without this, a table missing from the file would be looked for on disk.
    missing = [key for key, named in stored["spec"]["data"].items() if isinstance(named, str)]
    if set(missing) - set(tables) or "from" in stored["spec"].get("priors", {}):
        raise KeyError("a table is missing")
    model = rebuilt(stored["spec"] | {KEPT_DEFAULTS: _saved_defaults(tree)}, tables, name)
    model.draft.defaults.release_unchanged()
    return Fit(
        model=model,
        seed=int(tree.attrs["seed"]),
        tree=xr.DataTree.from_dict(groups),
        check_rows=tuple(Check(**row) for row in stored["checks"]),
        runs=tuple(Run(**run | {"unmet": tuple(run["unmet"])}) for run in stored["runs"]),
        versions=stored["versions"],
    )
