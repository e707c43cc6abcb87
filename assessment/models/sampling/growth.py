"""The model `growth`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from assessment.arrays import Floats
from assessment.errors import refusal
from assessment.inputs.priors import POSITIVE, lognormal
from assessment.inputs.records import Layout, RecordTable
from assessment.inputs.spec import Spec
from assessment.inputs.spec_files import Draft
from assessment.models.base import HANDED_ON, POOL, Check, Classical, Outputs
from assessment.models.blueprint import Blueprint
from assessment.models.sampling.biology_block import UNSEXED, biology_block
from assessment.models.sampling.curves import CURVES, LENGTHS, MATURITIES, WEIGHTS, curve
from assessment.models.sampling.growth_estimators import growth_estimates, length_guesses
from assessment.models.sampling.model import SampleModel, close_setup, listed, open_setup
from assessment.models.sampling.spec import GrowthSpec
from assessment.models.setup import Setup

_MEASURED = ("age", "length", "weight", "mature")
_LAYOUT = Layout(
    (),
    (*_MEASURED, "sex"),
    {"length": "(fork|total)_length", "mature": "maturity"},
    sparse=_MEASURED,
)
_SEXES = {"f": "female", "female": "female", "m": "male", "male": "male"} | dict.fromkeys(
    ("", "u", "na", "unknown", UNSEXED), UNSEXED
)
_FEWEST_FISH = 5
_OUTLYING = 5  # standard deviations


@dataclass(frozen=True, eq=False, repr=False)
class Growth(SampleModel):
    """Length and maturity at age, and weight at length (Cox and others 2011, appendix C).

    `fish` has, for each kind of measurement, the fish that have it: `sex`, `x`, `value`, and the
    position of each parameter. Its index is the table's rows.
    """

    spec_type = GrowthSpec
    record_layouts = MappingProxyType({"fish": _LAYOUT})

    spec: GrowthSpec
    fish: Mapping[str, pd.DataFrame]
    typical_length: float

    @classmethod
    def create(cls, spec: Spec, tables: Mapping[str, Any], draft: Draft) -> Self:
        known = {name: (POSITIVE, None) for *_, names in CURVES.values() for name in names}
        setup, rows = open_setup(spec, tables, draft, known), _checked_fish(tables["fish"])
        weighed = rows.dropna(subset=["length", "weight"])["length"]
        typical = float(f"{np.exp(np.log(weighed).mean()):.2g}") if len(weighed) else 1.0
        fish = {}
        for name, (x, value, parameters) in CURVES.items():
            own = pd.DataFrame({"sex": rows["sex"], "x": rows[x], "value": rows[value]}).dropna()
            own["x"] /= typical if name == WEIGHTS else 1
            own = own[own.groupby("sex")["x"].transform("size") >= _FEWEST_FISH]
            at = {
                sex: _add_parameters(setup, name, sex, some, own)
                for sex, some in own.groupby("sex")
            }
            fish[name] = own.assign(
                **{
                    key: own["sex"].map({sex: found[key] for sex, found in at.items()})
                    for key in parameters
                }
            )
        if not any(map(len, fish.values())):
            cause = (
                f"fewer than {_FEWEST_FISH} fish of a sex have age and length, length and "
                "weight, or age and mature"
            )
            raise refusal(
                tables["fish"].source, cause, "Give a row for each fish, with those columns"
            )
        return cls(*close_setup(setup), fish, typical)

    def describe(self) -> list[str]:
        words = {
            LENGTHS: "Length at age",
            WEIGHTS: "Weight at length",
            MATURITIES: "Maturity at age",
        }
        rows, lines = _checked_fish(cast(RecordTable, self.tables["fish"])), []
        for name, own in self.fish.items():
            used = [
                f"{count:,} {'fish' if sex == POOL else sex}"
                for sex, count in own.groupby("sex").size().items()
            ]
            lines.append(f"{words[name]}: {', '.join(used) or 'no data'}.")
            if few := len(rows.dropna(subset=list(CURVES[name][:2]))) - len(own):
                lines[-1] += (
                    f" {few} more are left out, as their sex has fewer than {_FEWEST_FISH}."
                )
        if len(self.fish[WEIGHTS]):
            lines.append(
                f"typical_weight is the mean weight at a length of {self.typical_length:g}."
            )
        lines.append(
            "The fish are taken as a random sample of their age: gear that selects by length "
            "biases growth."
        )
        return [*lines, *self.table_notes()]

    def blueprint(self) -> Blueprint:
        data, coords = self.unknowns.arrays(), self.unknowns.coords()
        for name, own in self.fish.items():
            data[f"{name}_x"] = own["x"].to_numpy(float)
            data[f"{name}_value"] = own["value"].to_numpy(np.int64 if name == MATURITIES else float)
            data[f"{name}_at"] = own[list(CURVES[name][2])].to_numpy(np.int64).T
            coords[f"{name}_row"] = list(range(len(own)))
        return Blueprint(
            "assessment.models.sampling.growth_graph", (), data, coords, starts_at_mode=True
        )

    def observed(self) -> dict[str, Floats]:
        return {name: own["value"].to_numpy(float) for name, own in self.fish.items() if len(own)}

    def likelihood(self, name: str, values: Floats, noise: Floats, rows: slice) -> Any:
        return self.distribution(name, self.fish[name].iloc[rows], values)

    @staticmethod
    def distribution(name: str, fish: pd.DataFrame, values: Floats) -> Any:
        own = {key: values[:, fish[key].to_numpy(np.int64)] for key in CURVES[name][2]}
        middle, sd = curve(name, own, fish["x"].to_numpy(float), np)
        if name == MATURITIES:
            return stats.bernoulli(special.expit(middle))
        return (
            stats.norm(middle, sd) if name == LENGTHS else stats.lognorm(sd, scale=np.exp(middle))
        )

    def derived(
        self, values: Floats, noise: Floats, rng: np.random.Generator | None
    ) -> dict[str, tuple[Floats, list]]:
        sexes = self.fish[WEIGHTS].drop_duplicates("sex")
        if sexes.empty:
            return {}
        a = values[:, sexes["typical_weight"]] / self.typical_length ** values[:, sexes["weight_b"]]
        return {"weight_a": (a, [(_group(sex), None) for sex in sexes["sex"]])}

    def headline(self, quantities: xr.Dataset) -> dict[str, xr.DataArray]:
        """Those of the females, if the sexes are told apart."""
        names = (own for own in ("l_inf", "k", "weight_b", "maturity_at50") if own in quantities)
        return {
            name: quantities[name].isel({f"{name}_of": 0}, missing_dims="ignore") for name in names
        }

    def simulated_tables(
        self, truth: xr.Dataset, rng: np.random.Generator
    ) -> dict[str, pd.DataFrame]:
        frame, values = cast(RecordTable, self.tables["fish"]).frame(), self.vectors(truth)[0]
        for name, own in self.fish.items():
            if len(own):
                x, column, _ = CURVES[name]
                own = own.assign(x=frame[x] / (self.typical_length if name == WEIGHTS else 1))
                frame.loc[own.index, column] = np.abs(
                    np.ravel(self.distribution(name, own, values).rvs(random_state=rng))
                )
        return {"fish": frame}

    def checks(self, quantities: xr.Dataset) -> list[Check]:
        return list(self._outliers(np.median(self.vectors(quantities)[0], axis=0, keepdims=True)))

    def classical(self, rng: np.random.Generator) -> list[Classical]:
        return [
            Classical(quantity, _group(sex), None, method, *rest)
            for name, fish in self.fish.items()
            for sex, own in fish.groupby("sex")
            for quantity, method, *rest in growth_estimates(
                name,
                own["x"].to_numpy() * (self.typical_length if name == WEIGHTS else 1),
                own["value"].to_numpy(),
            )
        ]

    def outputs(self, posterior: xr.Dataset | None, rng: np.random.Generator) -> Outputs:
        return (
            {}
            if posterior is None
            else {f"{HANDED_ON}/biology.toml": biology_block(posterior, self.typical_length)}
        )

    def _outliers(self, values: Floats) -> Iterator[Check]:
        for name in (own for own in (LENGTHS, WEIGHTS) if len(self.fish[own])):
            fish = self.fish[name]
            found, observed = self.distribution(name, fish, values), fish["value"].to_numpy()
            tails = np.minimum(found.cdf(observed), found.sf(observed))[0]
            rows = sorted(fish.index[tails < special.ndtr(-_OUTLYING)])
            places = listed(self.tables["fish"].row_places[row] for row in rows)
            advice = (
                f"These {name} are over {_OUTLYING} sd from their curve, and were fitted as "
                f"they stand: {places}. Look for a slip."
            )
            yield Check.warning_if(rows, "outliers", name, len(rows), 0, advice)


def _group(sex: str) -> str | None:
    return None if sex == POOL else sex


def _checked_fish(table: RecordTable) -> pd.DataFrame:
    rows = table.frame().reindex(columns=[*_MEASURED, "sex"])
    for name in ("length", "weight"):
        table.refuse_where(
            rows[name] == 0, name, f"the {name} is 0", "If it was not measured, leave it blank"
        )
    cause, fix = (
        "{value} is neither 0 nor 1",
        "Write 1 for a mature fish, and 0 for an immature one",
    )
    table.refuse_where(rows["mature"].notna() & ~rows["mature"].isin([0, 1]), "mature", cause, fix)
    rows["sex"] = rows["sex"].str.lower().map(_SEXES) if "sex" in table.columns else POOL
    fix = "Write female or male, or leave it blank; agencies number the sexes in different ways"
    table.refuse_where(rows["sex"].isna(), "sex", "{value} is not a sex", fix)
    return rows.sort_values(["sex", *_MEASURED])


def _add_parameters(
    setup: Setup, name: str, sex: str, own: pd.DataFrame, every: pd.DataFrame
) -> dict[str, int]:
    """The defaults take their scale from all the fish, and the starts from this sex's."""
    largest, oldest = every["value"].quantile(0.95), max(every["x"].quantile(0.95), 1)
    defaults = {
        "l1": (0.35 * largest, 1),
        "l_inf": (largest, 0.5),
        "k": (4 / oldest, 1),
        "length_cv": (0.1, 1),
        "typical_weight": (every["value"].median(), 1.5),
        "weight_b": (3, 0.3),
        "weight_cv": (0.1, 1),
        "maturity_at50": (0.35 * oldest, 1),
        "maturity_width": (0.15 * oldest, 1),
    }
    guesses = (
        length_guesses(own["x"].to_numpy(), own["value"].to_numpy()) if name == LENGTHS else {}
    )
    return {
        key: setup.unknown(
            key,
            _group(sex),
            default=lognormal(float(f"{defaults[key][0]:.3g}"), defaults[key][1]),
            guess=guesses.get(key),
        )
        for key in CURVES[name][2]
    }
