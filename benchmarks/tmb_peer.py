"""The sablefish age model's gradient in TMB."""

import shutil
from pathlib import Path

import numpy as np
from measuring import cost_of

from assessment.models.catch_at_age.equations import selectivity
from assessment.models.catch_at_age.layout import Layout

_FAMILIES = ("normal", "lognormal", "beta")


def tmb_gradient(layout: Layout, values: dict, newton_steps: int, folder: Path):
    """Seconds for one gradient, and its part for the recruitment noise, at the graph's `values`."""
    arrays, stock, (samples,) = layout.arrays, layout.data.stock, layout.data.samples
    free = [at for at, prior in enumerate(layout.priors) if not prior.is_fixed]
    year, index = stock.observed
    shares = np.zeros((len(samples.year), layout.data.cells.ages))
    for row, name in enumerate(samples.fleet):
        shares[row, samples.bins[name].astype(int) - 1] = samples.shares[row]
    names = [f"selectivity_{key}" for key in ("at50", "width", "plateau", "fall")]
    fleet_at = np.column_stack([arrays[f"{name}_at"] for name in (*names, "release_mortality")])
    index_fleet = [stock.fleets.index(stock.index_names[at]) for at in index]
    sample_fleet = [stock.fleets.index(name) for name in samples.fleet]
    data = {
        "ages": layout.data.cells.ages,
        "newton_steps": newton_steps,
        "fish_length": arrays["length"][0],
        **{name: arrays[name][0] for name in ("weight", "fecundity")},
        **{name: arrays[name] for name in ("keepable", "landings")},
        "fixed": values["parameters"],
        "free_at": free,
        "family": [_FAMILIES.index(layout.priors[at].family) for at in free],
        "prior": [(layout.priors[at].a, layout.priors[at].b) for at in free],
        "stock_at": [
            layout.at(n) for n in ("b0", "steepness", "recruitment_sd", "natural_mortality")
        ],
        "fleet_at": np.where(fleet_at < len(layout.parameters), fleet_at, -1),
        "index": np.column_stack([year, index_fleet, index, arrays["index_sd_at"]]),
        "log_index": arrays["observed_log_index"],
        "release": np.column_stack(
            [arrays[f"release_{key}"] for key in ("year", "fleet", "sd_at")]
        ),
        "log_release": arrays["observed_log_releases"],
        "sample": np.column_stack(
            [samples.year - stock.years[0], sample_fleet, arrays["age_spread_at"]]
        ),
        "shares": shares,
    }
    # The template does not scale selectivity, so its catchability takes that factor.

    peaks = selectivity(
        np.append(values["parameters"], 1), arrays, arrays["length"], slice(None)
    ).max(axis=1)
    surveyed = [stock.fleets.index(name) for name in stock.index_names]
    parameters = {
        "free": values["parameters"][free],
        "noise": values["recruitment_noise"],
        "log_q": np.log(values["catchability_scaled"] / peaks[surveyed]),
    }
    (folder / "inputs.R").write_text(
        f"data <- {r_list(data)}\nparameters <- {r_list(parameters)}\n"
    )
    here = Path(__file__).parent
    shutil.copy(here / "catch_at_age.cpp", folder)
    cost_of("Rscript", (here / "catch_at_age.R").resolve(), folder=folder)
    seconds, *gradient = np.loadtxt(folder / "results")
    return seconds, np.array(gradient)


def r_list(arrays: dict) -> str:
    def r_value(values: np.ndarray) -> str:
        numbers = f"c({', '.join(map(repr, values.ravel(order='F').tolist()))})"
        return f"matrix({numbers}, {len(values)})" if values.ndim == 2 else numbers

    return (
        f"list({', '.join(f'{name} = {r_value(np.asarray(own))}' for name, own in arrays.items())})"
    )
