"""The assessments of one closed loop, solved again by TMB and nlminb from the same warm starts."""

import shutil
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measuring import cost_of, verdict
from tmb_peer import r_list

import assessment
from assessment.dynamics import production_mode
from assessment.studies.mse.estimators import PlainEstimator, TunedEstimator

HERE = Path(__file__).resolve().parent
FITS = HERE.parent / "fits"
PROCEDURE, REPLICATES = "StRsHiTuneH46", 10


def main():
    fit = assessment.fit(assessment.read_model(FITS / "sablefish_mse.toml"), mode_only=True)
    calls = [own for own in recorded(fit) if len(own[1]) == REPLICATES]
    count = REPLICATES * len(calls)
    ours, points = min((solved(calls) for _ in range(7)), key=lambda own: own[0])
    print(f"{count} assessments, of {calls[0][1].shape[1]} to {calls[-1][1].shape[1]} years")
    print(f"Ours: {1e6 * ours / count:,.0f} microseconds each")
    peers = by_tmb(calls)
    for name, (seconds, theirs) in peers.items():
        gap = np.abs(theirs - points).max()
        print(f"nlminb {name}: {1e6 * seconds / count:,.0f}; parameters within {gap:.1e}")
    ratio = min(seconds for seconds, _ in peers.values()) / ours
    verdict("The faster nlminb over ours, taping left out", ratio, "at least 10", ratio >= 10)
    against_cold_starts(fit)


def loop(fit, procedures, replicates):
    settings = fit.model.spec.mse.model_dump(exclude_unset=True)
    chosen = {name: settings["procedures"][name] for name in procedures}
    changes = {"scenarios": {"S1": {}}, "procedures": chosen, "replicates": replicates}
    assessment.mse(fit, settings | changes)


def recorded(fit):
    """The arguments of each call of the kernel, as they were before it moved the points."""
    calls, find_modes = [], production_mode.find_modes

    def watched(*arguments):
        calls.append((*arguments[:-2], arguments[-2].copy(), arguments[-1].copy()))
        return find_modes(*arguments)

    with patch.object(production_mode, "find_modes", watched):
        loop(fit, [PROCEDURE], REPLICATES)
    return calls


def solved(calls):
    starts = [(points.copy(), paths.copy()) for *_, points, paths in calls]
    started = time.process_time()
    for call, start in zip(calls, starts, strict=True):
        production_mode.find_modes(*call[:-2], *start)
    return time.process_time() - started, np.concatenate([points for points, _ in starts])


def by_tmb(calls):
    cases = []
    for problem, catch, log_index, known, power, first_is_random, points, paths in calls:
        assert power == 1 and not (first_is_random or problem.integrates), "the template's case"
        assert set(problem.families) <= {0, 1, 6}, "the template has normal, lognormal and flat"
        shared = {"mapping": problem.mapping, "offset": problem.offset, "known": known}
        shared |= {"family": problem.families, "prior": problem.priors}
        for at, point in enumerate(points):
            data = shared | {"landings": catch[at], "log_index": log_index[at]}
            start = {"point": point, "later_path": paths[at, 1:]}
            cases.append(f"list(data = {r_list(data)}, start = {r_list(start)})")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "inputs.R").write_text(f"nan <- NA_real_\ncases <- list({',\n'.join(cases)})\n")
        shutil.copy(HERE / "production.cpp", folder)
        cost_of("Rscript", HERE / "production.R", folder=folder)
        found = {name: np.loadtxt(folder / name) for name in ("gradient", "hessian")}
    return {f"with the {name}": (own[:, 0].sum(), own[:, 1:]) for name, own in found.items()}


def against_cold_starts(fit):
    """A warm start may stay on a local mode that `assess fit --mode` would not choose."""
    gaps, plain_seconds, call = [], [], TunedEstimator.__call__

    def watched(self, landings, indices):
        warm = call(self, landings, indices)
        if landings.shape[1] % 12 == 0:
            started = time.process_time()
            cold = PlainEstimator(self.model)(landings, indices)
            plain_seconds.append((time.process_time() - started) / len(landings))
            gaps.extend(np.abs(np.log(np.divide(warm, cold))).max(axis=0))
        return warm

    with patch.object(TunedEstimator, "__call__", watched):
        loop(fit, [PROCEDURE, "StRsLowTuneH46", "StdStRsLowTuneH46"], 40)
    apart = np.sum(~(np.array(gaps) < 0.01))
    print(f"Over 1% from the cold mode: {apart} of {len(gaps)}; median gap {np.median(gaps):.0e}")
    print(f"A cold mode takes {1e6 * np.median(plain_seconds):,.0f} microseconds")


if __name__ == "__main__":
    main()
