"""SPiCT's input list `inp`: its observations, and the priors that have a counterpart here."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import exprel, ndtri

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.importers.imported import Imported, chosen_stock, lognormal_prior
from assessment.inputs.importers.r_values import RList, Uncomputed
from assessment.inputs.importers.spict_data import Observations, SpictData

_SAVE_IT = "Run the script in R, and give the file that dput(inp, 'inp.R') or saveRDS() writes"
_SOURCE = "SPiCT's inp$priors"
_SINGLE_PRIORS = {
    "logr": "r",
    "logK": "b0",
    "logbkfrac": "initial_depletion",
    "logsdb": "process_sd",
}
_INDEX_PRIORS = {"logq": "catchability", "logsdi": "index_sd"}
_FIXED_SD, _VAGUE_SD = 0.02, 1.5  # of log n
_LARGEST_LOG = 100
# Settings that change the result, and the value that leaves it alone.
_SWITCHES = {"timevaryinggrowth": 0, "robflagc": 0, "robflagi": 0, "robflage": 0, "ffac": 1}


def chosen_list(objects: RList, stock: str | None, path: Path) -> tuple[str, RList]:
    """The list that has obsC, and its name. A fit holds its own as $inp."""
    lists = dict(_lists_in(objects, ()))
    if isinstance(unknown := objects.get("inp"), Uncomputed) and stock is None:
        cause = "inp depends on code that only R can run"
        raise refusal(f"{path}, line {unknown.line}", cause, _SAVE_IT)
    if not lists and "obsC" in objects:
        lists = {path.stem: objects}
    if not lists:
        raise refusal(path, "no list here has the catches, obsC, written out", _SAVE_IT)
    unfitted = {name: inp for name, inp in lists.items() if not name.endswith("$inp")}
    if stock is None and len(unfitted) == 1:
        lists = unfitted
    short = {name.rpartition("$")[2]: inp for name, inp in lists.items()}
    if len(short) == len(lists) and stock not in lists:
        lists = short
    name = chosen_stock(list(lists), stock, path)
    return name, lists[name]


def _lists_in(objects: RList, above: tuple[str, ...]) -> Iterator[tuple[str, RList]]:
    for key, value in objects.items():
        if isinstance(value, dict) and "obsC" in value:
            yield "$".join([*above, str(key)]), value
        elif isinstance(value, dict) and len(above) < 2:
            yield from _lists_in(value, (*above, str(key)))


class InputList:
    def __init__(self, inp: RList, path: Path, imported: Imported) -> None:
        self.inp, self.path, self.imported = inp, path, imported

    def _known(self, value: Any, key: str) -> Any:
        if isinstance(value, Uncomputed):
            cause = f"{key} depends on code that only R can run"
            raise refusal(f"{self.path}, line {value.line}", cause, _SAVE_IT)
        return value

    def _vectors(self, key: str, section: str | None = None) -> dict[str | int, Floats]:
        """Of a list of vectors, or of the one vector; none if the key is absent."""
        holder = self._section(section) if section else self.inp
        value, vectors = self._known(holder.get(key), key), {}
        for name, element in (value if isinstance(value, dict) else {1: value}).items():
            if self._known(element, key) is None:
                continue
            if not (isinstance(element, np.ndarray) and element.dtype.kind in "fb"):
                raise refusal(self.path, f"{key} does not hold numbers", "Correct it")
            vectors[name] = element.astype(float)
        return {name: vector for name, vector in vectors.items() if len(vector)}

    def _vector(self, key: str, section: str | None = None) -> Floats | None:
        return next(iter(self._vectors(key, section).values()), None)

    def _section(self, name: str) -> RList:
        section = self._known(self.inp.get(name), name)
        return section if isinstance(section, dict) else {}

    def _beside(self, key: str, values: list[Floats]) -> list[Floats | None]:
        """A vector as long as each of `values`. One duration may serve for all."""
        given = list(self._vectors(key).values())
        if not given:
            return [None] * len(values)
        if key.startswith("dt") and len(given[0]) == 1:
            return [np.repeat(given[0], len(series)) for series in values]
        if [len(vector) for vector in given] != [len(series) for series in values]:
            cause = f"{key} does not match its observations in length"
            raise refusal(self.path, cause, "Give one value for each observation")
        return [*given]

    def _series(self, kind: str, stem: str) -> list[Observations]:
        observed = self._vectors(f"obs{kind}")
        values = list(observed.values())
        if not values:
            return []
        times, durations, factors = (
            self._beside(key, values)
            for key in (f"time{kind}", f"dt{kind.lower()}", f"stdevfac{kind}")
        )
        series = []
        for key, value, time, duration, factor in zip(
            observed, values, times, durations, factors, strict=True
        ):
            if time is None:
                if kind != "C" and self._vectors("timeC"):
                    cause = f"there is timeC but no time{kind}, so SPiCT would start it in year 0"
                    raise refusal(self.path, cause, f"Add time{kind}")
                seasons = self._vector("nseasons")
                time = np.arange(len(value)) / (1 if seasons is None else max(seasons[0], 1))
                self.imported.assumed.append("There are no times, so the years count from 0.")
            name = key if isinstance(key, str) else f"{stem}{key if len(values) > 1 else ''}"
            series.append(Observations(name, time, value, duration, factor))
        return series

    def data(self) -> SpictData:
        indices = self._series("I", "index")
        is_used = self._vector("iuse")
        lengths = [len(series.value) for series in indices]
        if is_used is not None and len(is_used) == sum(lengths) and not is_used.all():
            parts = np.split(is_used, np.cumsum(lengths)[:-1])
            indices = [
                replace(series, value=np.where(part, series.value, np.nan))
                for series, part in zip(indices, parts, strict=True)
            ]
            self.imported.left_out.append("The index values that iuse switches off.")
        unit = self.inp.get("catchunit")
        if isinstance(unit, np.ndarray) and unit.dtype.kind == "U" and unit.size and unit[0]:
            self.imported.units = str(unit[0])
        catches, efforts = self._series("C", "catch"), self._series("E", "effort")
        return SpictData(str(self.path), catches, indices, efforts)

    def add_settings(self, index_names: list[list[str]]) -> None:
        """SPiCT's r, K and n are the model's r, B0 and m."""
        imported, carried = self.imported, {"logn"}
        shape = self._add_shape()
        for key, name in _SINGLE_PRIORS.items():
            if prior := next(iter(self._priors(key)), None):
                imported.priors[name] = prior
                carried.add(key)
        if not {"r", "b0"} & set(imported.priors) and (
            msy := next(iter(self._priors("logm")), None)
        ):
            imported.priors["msy"] = msy
            carried.add("logm")
        for key, name in _INDEX_PRIORS.items():
            if self._add_by_index(key, name, index_names):
                carried.add(key)
        if shape and self._add_status(shape):
            carried.add("logBBmsy")
        if listed := sorted(set(imported.priors) - {"unknown_catch"}):
            imported.assumed.append(f"The priors on {', '.join(listed)} are those of the list.")
        unused = [
            str(key)
            for key in dict.fromkeys([*self._section("priors"), "logm", "logsdc"])
            if key not in carried and any(self._normals(str(key)))
        ]
        if unused:
            imported.left_out.append(f"The priors or fixed values of {', '.join(unused)}.")
        if settings := list(self._changed_settings()):
            imported.left_out.append(f"The settings {', '.join(settings)}.")

    def _normals(self, key: str) -> list[tuple[float, float] | None]:
        """The mean and sd of each of a parameter's priors, with an sd of 0 if a phase fixes it."""
        phase, start = self._vector(key, "phases"), self._vector(key, "ini")
        if phase is not None and phase[0] < 0:
            if start is None and key != "logn":
                self.imported.left_out.append(f"The phase that fixes {key} at SPiCT's own start.")
                return []
            return [(float(mean), 0.0) for mean in ([math.log(2)] if start is None else start)]
        normals: list[tuple[float, float] | None] = []
        for vector in self._vectors(key, "priors").values():
            is_on = len(vector) >= 2 and vector[1] > 0 and (len(vector) < 3 or vector[2] != 0)
            normals.append((float(vector[0]), float(vector[1])) if is_on else None)
        return normals

    def _priors(self, key: str) -> list[Any]:
        return [normal and _written(*normal) for normal in self._log_normals(key)]

    def _log_normals(self, key: str) -> list[tuple[float, float] | None]:
        normals = self._normals(key)
        if not all(abs(number) < _LARGEST_LOG for normal in normals for number in normal or ()):
            cause = f"the prior on {key} is not the mean and sd of a log"
            raise refusal(self.path, cause, "Write it as c(log(mean), sd, 1)")
        return normals

    def _add_shape(self) -> float | None:
        """Returns B_MSY / B0, if that is fixed."""
        imported = self.imported
        mean, sd = next(iter(self._log_normals("logn")), None) or (math.log(2), math.inf)
        if sd > _VAGUE_SD:
            imported.assumed.append(SCHAEFER_NOTE)
            return 0.5
        if sd > _FIXED_SD:
            ratios = _b_msy_over_b0(mean + sd * ndtri(np.linspace(0.005, 0.995, 100)))
            moments = {"mean": round(float(ratios.mean()), 4), "sd": round(float(ratios.std()), 4)}
            imported.options["shape"] = "pella"
            imported.priors["b_msy_over_b0"] = {"dist": "beta", **moments, "source": _SOURCE}
            return None
        ratio = float(_b_msy_over_b0(np.array(mean)))
        imported.assumed.append(f"The shape n is fixed at {math.exp(mean):.3g}, as in the list.")
        if abs(mean) < _FIXED_SD:
            imported.options["shape"] = "fox"
        elif abs(ratio - 0.5) > 1e-3:
            imported.options["shape"], imported.priors["b_msy_over_b0"] = "pella", round(ratio, 4)
        return ratio

    def _add_by_index(self, key: str, name: str, index_names: list[list[str]]) -> bool:
        priors, mapping = self._priors(key), self._vector(f"map{key.removeprefix('log')}")
        if len(priors) == 1:
            priors *= len(index_names)
        elif mapping is not None and np.isin(mapping, np.arange(len(priors)) + 1).all():
            priors = [priors[int(number) - 1] for number in mapping]
        if len(priors) != len(index_names):
            return False
        by_name = {
            index: prior
            for names, prior in zip(index_names, priors, strict=True)
            for index in names
            if prior
        }
        factors = self._vectors("stdevfacI").values()
        if not by_name or (key == "logsdi" and any((factor != 1).any() for factor in factors)):
            return False
        self.imported.priors[name] = by_name
        return True

    def _add_status(self, b_msy_over_b0: float) -> bool:
        """A prior on B / B_MSY at the start of a year is one on depletion."""
        vector, imported = self._vector("logBBmsy", "priors"), self.imported
        normal = next(iter(self._log_normals("logBBmsy")), None)
        if vector is None or len(vector) < 3 or not normal:
            return False
        year, years = vector[min(len(vector) - 1, 3)], next(iter(imported.landings.values())).index
        if year not in years[1:]:
            return False
        imported.priors["depletion"] = _written(normal[0] + math.log(b_msy_over_b0), normal[1])
        imported.options["depletion_year"] = int(year)
        return True

    def _changed_settings(self) -> Iterator[str]:
        for key, neutral in _SWITCHES.items():
            value = self.inp.get(key)
            if value is not None and not (
                isinstance(value, np.ndarray) and (value == neutral).all()
            ):
                yield key
        for key in ("MSYregime", "logmcovariate", "mapq", "mapsdi"):
            value = self.inp.get(key)
            if isinstance(value, np.ndarray):
                distinct = len(np.unique(value))
                if distinct < len(value) if key.startswith("map") else distinct > 1:
                    yield key
            elif value is not None:
                yield key


SCHAEFER_NOTE = (
    "The curve is Schaefer's, on which SPiCT's vague prior for n is centred. To estimate its "
    'shape, as SPiCT does, set options.shape = "pella".'
)


def _written(mean: float, sd: float) -> Any:
    return lognormal_prior(math.exp(mean), sd, _SOURCE) if sd else float(f"{math.exp(mean):.6g}")


def _b_msy_over_b0(log_n: Floats) -> Floats:
    """n^(-1 / (n - 1)), which is 1 / e at n = 1."""
    return np.exp(-1 / exprel(log_n))
