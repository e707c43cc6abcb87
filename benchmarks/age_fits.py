"""Whole age fits: sablefish to convergence, and two sexes beside the agency's figures."""

import tempfile
from pathlib import Path

import pandas as pd
from measuring import ASSESS, SPECS, cost_of, reference_data, verdict

TWO_SEX_TABLES = ("landings", "indices", "releases", "ages", "ageing_error", "biology")


def main() -> None:
    ages = {"data.ages": reference_data() / "bc_sablefish_ages" / "ages.csv"}
    agency = reference_data() / "bc_sablefish_2018"
    tables = {f"data.{name}": agency / f"{name}.csv" for name in TWO_SEX_TABLES}
    with tempfile.TemporaryDirectory() as name:
        tables["options.zeros"] = "leave_out"  # the small shares are set apart, and not empty
        tables["data.ages"] = Path(name, "ages.csv")
        ages_that_the_agency_fits(agency).to_csv(tables["data.ages"], index=False)
        # Commands come first: a child's peak memory is never below its parent's at the fork.
        folders = Path(name, "one"), Path(name, "two")
        costs = [
            fit_command(SPECS / "sablefish_with_ages.toml", ages, folders[0]),
            fit_command(SPECS / "sablefish_two_sexes.toml", tables, folders[1]),
        ]
        fits = [report(folder, cost) for folder, cost in zip(folders, costs, strict=True)]
        beside_the_agency(fits[1], tables, agency)


def ages_that_the_agency_fits(agency):
    """A range of each sample's ages. It sets shares under 0.005 apart, and we leave them out."""
    ages = (
        pd.read_csv(agency / "ages.csv")
        .merge(pd.read_csv(agency / "age_samples.csv"))
        .query("used == 1")
    )
    is_fitted = ages["age"].between(ages["first_age"], ages["last_age"]) & (
        ages["proportion"] >= 0.005
    )
    return ages[["year", "fleet", "sex", "age"]].assign(count=ages["proportion"] * is_fitted)


def fit_command(spec, tables, folder):
    settings = [part for key, path in tables.items() for part in ("--set", f"{key}='{path}'")]
    cost_of(ASSESS, "fit", spec, *settings, "--mode", "--out", folder)  # warms the caches
    return cost_of(ASSESS, "fit", spec, *settings, "--out", folder)


def report(folder, cost):
    import assessment
    from assessment.report.wording import convergence

    fit = assessment.load_fit(folder / "fit.nc")
    print(f"\n{fit.model.spec.title}: {cost.wall_seconds:.0f} s, CPU {cost.cpu_seconds:.0f} s")
    print(convergence(fit))
    print(f"MSY {fit.mode['msy']:.0f} at the mode; median {fit.posterior['msy'].median():.0f}")
    unmet = set(fit.runs[-1].unmet) - {"divergences"}
    verdict("Checks of mixing that were not passed", len(unmet), "0", not unmet)
    verdict("Peak memory in MB", cost.peak_megabytes, "under 2,000", cost.peak_megabytes < 2000)
    size = (folder / "fit.nc").stat().st_size / 1e6
    verdict("fit.nc in MB", size, "under 50", size < 50)
    return fit


def beside_the_agency(fit, tables, agency):
    import assessment

    theirs = pd.read_csv(agency / "expected.csv", index_col="quantity")
    their_m = {
        f"priors.natural_mortality.{sex}": theirs.loc[f"M_{sex}", "mode"]
        for sex in ("female", "male")
    }

    def ours(found):
        return [
            found["b0"].item(),
            found["biomass"].sel(year=2018).item(),
            *found["natural_mortality"].values,
        ]

    def at_mode(changes):
        model = assessment.read_model(SPECS / "sablefish_two_sexes.toml", tables | changes)
        return ours(assessment.fit(model, mode_only=True).mode)

    published = theirs.loc[["SSB0", "SSB_2018", "M_female", "M_male"]]
    rows = {
        "agency, posterior mean": published["posterior_mean"].to_numpy() * [1000, 1000, 1, 1],
        "ours, posterior mean": ours(fit.posterior.mean(("chain", "draw"))),
        "ours, mode": ours(fit.mode),
        "mode, with their M": at_mode(their_m),
        "mode, with every age in the table": at_mode(
            {"data.ages": agency / "ages.csv", "options.zeros": "merge"}
        ),
    }
    print(pd.DataFrame(rows, ["B0", "SSB 2018", "M female", "M male"]).T.round(3))


if __name__ == "__main__":
    main()
