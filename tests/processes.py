"""The command as a process of its own, for the tests of signals and of caps on memory."""

import os
import subprocess
import sys

import psutil
from stocks import ROOT

CAP = 4 * 2**30


def started(*arguments, script=None, cap=None, **environment):
    """`assess`, or else a script, in a process group of its own with both outputs in one pipe."""

    def limit():
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))

    return psutil.Popen(
        [
            sys.executable,
            *(["-c", script] if script else ["-m", "assessment"]),
            *map(str, arguments),
        ],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | {k: str(v) for k, v in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=limit if cap else None,
    )


def finished(process):
    """Its exit status and the rest of its output."""
    try:
        output = process.stdout.read()
        return process.wait(), output
    finally:
        process.stdout.close()


def read_until(process, text):
    seen = []
    for line in process.stdout:
        seen.append(line)
        if text in line:
            return
    raise AssertionError(f"It ended without saying '{text}':\n{''.join(seen)}")
