"""Data for the tests: the sablefish example, and simulated stocks."""

from pathlib import Path

import numpy as np
import pandas as pd

import assessment

ROOT = Path(__file__).parents[1]
SABLEFISH = ROOT / "fits" / "sablefish.toml"
SABLEFISH_AGE = ROOT / "fits" / "sablefish_age.toml"
SIMULATED = ROOT / "fits" / "simulated.toml"
SIMULATED_TRUTH = ROOT / "data" / "simulated_stock" / "truth.toml"
JABBA = ROOT / "tests" / "specs" / "jabba.toml"
SABLEFISH_SETTINGS = {
    "options": {"errors": "shared", "observation_share": 0.95},
    "priors": {
        "msy": {"dist": "normal", "mean": 3400, "sd": 1700},
        "u_msy": {"dist": "normal", "mean": 0.08, "sd": 0.04},
    },
}


def example(name, changes=None):
    return assessment.read_model(ROOT / "fits" / f"{name}.toml", changes)


def case(name, changes=None, kind="models"):
    """One of the small simulated stocks in tests/cases. Many are two tables and no spec."""
    folder = ROOT / "tests" / "cases" / kind / name
    if (folder / "spec.toml").exists():
        return assessment.read_model(folder / "spec.toml", changes)
    tables = {key: str(folder / f"{key}.csv") for key in ("landings", "indices")}
    return assessment.make_model("production", tables, **(changes or {}))


def sablefish_tables():
    folder = ROOT / "data" / "bc_sablefish_2010"
    return [
        pd.read_csv(folder / f"{name}.csv", index_col="year") for name in ("landings", "indices")
    ]


def simulated_stock(seed, years=40, b0=50_000.0, r=0.3, process_sd=0.04, index_sd=0.1):
    """A simulated Schaefer stock that is fished down and left to recover."""
    rng = np.random.default_rng(seed)
    rates = np.interp(np.linspace(0, 1, years), [0, 0.55, 0.65, 1], [0.02, 0.28, 0.06, 0.1])
    biomass = np.empty(years)
    biomass[0] = b0
    for t in range(years - 1):
        left = biomass[t] * (1 + r * (1 - biomass[t] / b0) - rates[t])
        biomass[t + 1] = left * np.exp(rng.normal(0, process_sd))
    index = pd.Index(range(1981, 1981 + years), name="year")
    landings = pd.DataFrame({"fleet": rates * biomass}, index)
    noise = np.exp(rng.normal(0, index_sd, (years, 2)))
    indices = pd.DataFrame(np.outer(biomass, [0.002, 0.8]) * noise, index, ["cpue", "survey"])
    indices.iloc[::2, 1] = np.nan
    return landings, indices, biomass


def simulated_tables():
    """The simulated example's tables, by their [data] key."""
    paths = (ROOT / "data" / "simulated_stock").glob("*.csv")
    return {path.stem: pd.read_csv(path) for path in paths if path.stem != "truth"}
