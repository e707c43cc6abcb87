"""A grid of priors as one study against separate commands; two workers against one; and memory."""

import itertools
import shutil
import tempfile
from pathlib import Path

from measuring import ASSESS, cost_of, family_cost, verdict

SABLEFISH = Path(__file__).parents[1] / "fits" / "sablefish.toml"
U_SDS, MSY_SDS = [0.02, 0.03, 0.045, 0.06, 0.08], [850, 1200, 1750, 2400, 3400]


def main():
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        cost_of(ASSESS, "fit", SABLEFISH, "--mode", "--out", scratch / "warm")
        for estimate, command in (("mode", ["fit", "--mode"]), ("posterior", ["decide"])):
            separate = sum(
                cost_of(
                    ASSESS,
                    *command,
                    SABLEFISH,
                    *("--set", f"priors.u_msy.sd={u_sd}", "--set", f"priors.msy.sd={msy_sd}"),
                    *("--out", scratch / f"{estimate}-{u_sd}-{msy_sd}"),
                ).wall_seconds
                for u_sd, msy_sd in itertools.product(U_SDS, MSY_SDS)
            )
            seconds, _ = study(scratch, estimate, U_SDS, MSY_SDS)
            print(
                f"25 cases by {estimate}: {separate:.0f} s as commands, {seconds:.1f} s as a study"
            )
            verdict(
                "Study over separate commands",
                separate / seconds,
                "at least 5",
                separate / seconds >= 5,
            )

        one, two = (study(scratch, "posterior", spread(16), MSY_SDS, own)[0] for own in (1, 2))
        print(f"80 posteriors: {one:.0f} s with one worker, {two:.0f} s with two")
        verdict("Two workers over one", one / two, "at least 1.7", one / two >= 1.7)

        # By mode, as the peak of posteriors is that of whichever case needed the longest run.
        small, large = (study(scratch, "mode", spread(own), MSY_SDS, 2)[1] for own in (10, 100))
        print(f"Peak memory of all processes: {small:,.0f} MB for 50 cases, {large:,.0f} for 500")
        verdict("Memory, 500 cases over 50", large / small, "at most 1.1", large / small <= 1.1)


def spread(count):
    return [round(0.02 + 0.06 * step / (count - 1), 4) for step in range(count)]


def study(scratch, estimate, u_sds, msy_sds, workers=None):
    """Wall seconds and peak megabytes of the whole command, its base fit included."""
    spec = scratch / "grid.toml"
    spec.write_text(
        f"extends = '{SABLEFISH}'\nwithout = ['sensitivity']\n[sensitivity]\n"
        f"estimate = '{estimate}'\npower_scaling = false\nprofiles = []\nprior_draws = 0\n"
        f"grid.priors.u_msy.sd = {u_sds}\ngrid.priors.msy.sd = {msy_sds}\n"
    )
    shutil.rmtree(scratch / "grid", ignore_errors=True)
    return family_cost(ASSESS, "sensitivity", spec, *(["--workers", workers] if workers else []))


if __name__ == "__main__":
    main()
