"""Simulation-based calibration of the sablefish production model, whole and broken on purpose."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster
from measuring import verdict

import assessment

SABLEFISH = Path(__file__).parents[1] / "fits" / "sablefish.toml"
# A few stocks from the far tails of the priors would otherwise be repeated for minutes each.
CHANGES = {"sampler.extensions": 0}


def count_every_observation_twice():
    from assessment.models.production import structure

    whole = structure.blueprint

    def broken(scaled):
        found = whole(scaled)
        names = ("observed_year", "observed_index", "observed_log_index", "known_variance")
        twice = {name: np.tile(found.data[name], 2) for name in names}
        coords = {**found.coords, "observation": range(len(twice["observed_year"]))}
        return replace(found, data={**found.data, **twice}, coords=coords)

    structure.blueprint = broken


def calibrate(fit, client, replicates):
    settings = {"truth": "prior", "replicates": replicates}
    study = assessment.selftest(fit, settings, client=client, progress=True)
    columns = ["quantity", "replicates", "coverage", "calibration_p"]
    print(study.tables["selftest"][columns].to_string(index=False))
    fits = study.tables["selftest_replicates"].drop_duplicates("replicate")
    print(
        fits["status"].value_counts().to_dict(),
        f"{fits['rejected'].sum():.0f} rejected",
    )
    return (study.checks.query("check == 'calibration'")["status"] == "fail").sum()


def main():
    fit = assessment.fit(assessment.read_model(SABLEFISH, CHANGES), mode_only=True)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        failed = calibrate(fit, client, 210)
        verdict("Quantities not calibrated", failed, "0", failed == 0)
        client.run(count_every_observation_twice)
        failed = calibrate(fit, client, 80)
        verdict("The same, with every index value counted twice", failed, "at least 1", failed > 0)


if __name__ == "__main__":
    main()
