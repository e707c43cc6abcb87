"""Twenty real stocks from their two tables alone, at three seeds: the validation page's table."""

import sys
import time

import numpy as np
from measuring import reference_data

import assessment

SEEDS = (1, 2, 3)
WARNINGS = ("biomass_above_b0", "quota_above_history")
# Polacheck, Hilborn and Punt (1993), and rK / 4 from the help pages of Haddon's MQMF.
PUBLISHED_MSY = {
    "pol_albacore": 19.65,
    "pol_hake": 263,
    "pol_lobster": 2130,
    "blacklip_abalone": 940,
    "pink_ling": 344,
    "yellowfin_1955": 126_000,
    "yellowfin_1967": 147_000,
}


def rounded(value, digits=3):
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def first_run(spec, seed):
    model, start = assessment.read_model(spec, {"sampler": {"extensions": 0}}), time.process_time()
    return assessment.fit(model, seed=seed), time.process_time() - start


def main(*names: str) -> None:
    folder = reference_data() / "production_stocks"
    swordfish = folder / "aspic_swordfish" / "spec.toml"
    assessment.fit(assessment.read_model(swordfish), mode_only=True)  # compiles
    baseline = first_run(swordfish, 0)[1]
    print(
        "| stock | MSY (95%) | published | B/B0 | quota / largest catch | warnings | divergences "
        "| least ESS | time |\n" + "| --- " * 9 + "|"
    )
    for spec in sorted(folder.glob("*/spec.toml")):
        name = spec.parent.name
        if names and name not in names:
            continue
        fits, seconds = zip(*(first_run(spec, seed) for seed in SEEDS), strict=True)
        draws = fits[0].posterior.isel(year=-1)
        low, median, high = map(rounded, np.quantile(draws["msy"], [0.025, 0.5, 0.975]))
        warned = fits[0].checks.query("status != 'pass' and check in @WARNINGS")["check"]
        least = [
            fit.checks.query("check in ('ess_bulk', 'ess_tail')")["value"].min() for fit in fits
        ]
        unmet = {check for fit in fits for check in fit.runs[0].unmet} - {"divergences"}
        cells = [
            name,
            f"{median} ({low} to {high})",
            rounded(PUBLISHED_MSY[name], 4) if name in PUBLISHED_MSY else "",
            f"{draws['depletion'].median():.2f}",
            f"{draws['quota'].median() / fits[0].model.data.landings.max():.2f}",
            ", ".join([*warned, *sorted(unmet)]),
            ", ".join(str(fit.runs[0].divergences) for fit in fits),
            f"{min(least):,.0f}",
            f"{np.mean(seconds) / baseline:.1f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
