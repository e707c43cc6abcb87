"""Running JAGS from its command line."""

import shutil
import sys
from pathlib import Path

from measuring import cost_of


def require():
    if not shutil.which("jags"):
        sys.exit("JAGS is needed: apt-get install jags")


def sample(model, folder, data, starts, monitored, burn_in, iterations, thin):
    """Draws by chain for each monitored element, and the CPU seconds that they took."""
    import numpy as np

    (folder / "data.R").write_text(r_dump(data))
    script = [f'model in "{Path(__file__).with_name(model).resolve()}"', "data in data.R"]
    script.append(f"compile, nchains({len(starts)})")
    for chain, start in enumerate(starts, 1):
        generator = '".RNG.name" <- "base::Mersenne-Twister"\n'
        (folder / f"start{chain}.R").write_text(r_dump(start | {".RNG.seed": chain}) + generator)
        script.append(f"parameters in start{chain}.R, chain({chain})")
    script += ["initialize", f"update {burn_in}"]
    script += [f"monitor {name}, thin({thin})" for name in monitored]
    (folder / "script").write_text("\n".join([*script, f"update {iterations}", "coda *", "exit\n"]))
    seconds = cost_of("jags", "script", folder=folder).cpu_seconds

    files = (folder / f"CODAchain{chain + 1}.txt" for chain in range(len(starts)))
    chains = np.array([np.loadtxt(file)[:, 1] for file in files])
    index = map(str.split, (folder / "CODAindex.txt").read_text().splitlines())
    return {name: chains[:, int(first) - 1 : int(last)] for name, first, last in index}, seconds


def r_dump(arrays):
    import numpy as np

    lines = []
    for name, values in arrays.items():
        text = f"c({', '.join(map(str, np.ravel(values, order='F')))})"
        if np.ndim(values) > 1:
            text = f"structure({text}, .Dim = c{np.shape(values)})"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)
