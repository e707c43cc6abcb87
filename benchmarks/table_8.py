"""The sablefish closed loop beside table 8 of Cox, Kronlund and Lacko (2011).

The example is printed row by row. Its variants show what the agreement rests on.
"""

from pathlib import Path

import pandas as pd
from measuring import reference_data

import assessment

ROOT = Path(__file__).parents[1]
CELL = ["scenario", "procedure"]
PUBLISHED = pd.read_csv(
    ROOT / "data" / "bc_sablefish_2010" / "published_performance.csv", index_col=CELL
)
OBJECTIVES = ["above_limit", "decline", "above_bmsy"]
PUBLISHED_SDS = {  # of the indices and the releases in scenarios S1 to S4, from table D-5
    1: ((0.29, 0.49, 0.16), (0.52, 0.26, 0.87)),
    2: ((0.24, 0.50, 0.16), (0.33, 0.46, 0.93)),
    3: ((0.27, 0.50, 0.16), (0.66, 0.20, 0.80)),
    4: ((0.24, 0.50, 0.16), (0.50, 0.26, 0.83)),
}


def variants():
    yield "100 replicates", {"mse.replicates": 100}
    one_block = {"fleets.trawl.selectivity.blocks": []}
    yield "one trawl selectivity", one_block
    yield "that, with no releases before 2006", one_block | {"reading.releases.first_year": 2006}
    sds = {}
    for scenario, fitted in enumerate((1, 2, 3, 4, 1, 2, 1, 1), 1):
        indices, releases = PUBLISHED_SDS[fitted]
        sds[f"mse.scenarios.S{scenario}.priors"] = {
            "index_sd": dict(zip(("trap", "std_survey", "strs_survey"), indices, strict=True)),
            "release_sd": dict(zip(("trap", "longline", "trawl"), releases, strict=True)),
        }
    yield "the paper's observation sds", sds
    ages = reference_data() / "bc_sablefish_ages" / "ages.csv"
    with_ages = {"data.ages": ages, "fleets.trap.ages_of": "catch", "mse.replicates": 100}
    yield "ages of the whole catch, and 100 replicates", with_ages


def compare(changes):
    model = assessment.read_model(ROOT / "fits" / "sablefish_table_8.toml", changes)
    study = assessment.mse(assessment.fit(model, mode_only=True))
    scores, errors = (
        study.tables["performance"].pivot_table(column, CELL, "statistic").loc[PUBLISHED.index]
        for column in ("value", "mc_se")
    )
    objectives = study.tables["objectives"].set_index(CELL)
    margins = objectives.pivot_table("margin", CELL, "statistic").loc[PUBLISHED.index, OBJECTIVES]
    agrees = (margins >= 0) == (PUBLISHED[OBJECTIVES] == "met")
    gaps = 100 * (scores["mean_catch"] / (1000 * PUBLISHED["mean_catch"]) - 1)
    print(study.tables["scenarios"].drop(columns=["description", "note"]).round(3).to_string())
    print("Verdicts on decline that agree, of 56:", agrees["decline"].sum())
    print(
        "Catch against theirs, %:", gaps.groupby("scenario").agg(["min", "max"]).round().T, sep="\n"
    )
    print("Largest Monte Carlo errors:", errors.max().round(2).to_dict())
    unlike = objectives.query("statistic == 'decline'").join(PUBLISHED["decline"])
    print(unlike.loc[~agrees["decline"], ["value", "mc_se", "needed", "decline"]].round(2))
    return scores, margins, agrees


def print_rows(scores, margins):
    for cell, theirs in PUBLISHED.iterrows():
        ours = scores.loc[cell]
        columns = [
            f"{'met' if margins.loc[cell, name] >= 0 else f'{ours[name]:.2f}'} ({theirs[name]})"
            for name in OBJECTIVES[1:]
        ]
        columns.append(f"{ours['mean_catch'] / 1000:.2f} ({theirs['mean_catch']:.2f})")
        columns.append(f"{ours['aav_percent']:.1f} ({theirs['aav_percent']:.1f})")
        print("|", " | ".join([*cell, *columns]), "|")


def main():
    scores, margins, agrees = compare({})
    print_rows(scores, margins)
    print("Verdicts that agree, of 56:", agrees.sum().to_dict())
    for name, changes in variants():
        print(f"\nWith {name}", flush=True)
        compare(changes | {"mse.years": 10})  # declines and catches are of the first ten years


if __name__ == "__main__":
    main()
