"""Tagged fish from their release to the last year, and the adjoint.

A state is an area, or an age and growth group. A channel is a way in which a tag can come back.
Inputs, in order:

    start      by release and state: where its fish are in their first year
    survival   by phase (the year of release, then later ones), year and state
    caught     by phase, year, channel and state: the chance of being caught that way
    shares     by edge: the share of a state's survivors that move along it
    edges      by edge: from and to
    first      by release: the position of its year
"""

import numpy as np

from assessment.arrays import Floats, Integers
from assessment.dynamics.jit import kernel


@kernel
def tag_fates(
    start: Floats,
    survival: Floats,
    caught: Floats,
    shares: Floats,
    edges: Integers,
    first: Integers,
) -> Floats:
    """The chance of capture for each release, each of its years and each channel, in that order."""
    _, years, channels, states = caught.shape
    fates, alive = np.zeros((years - first).sum() * channels), np.empty((years, states))
    at = 0
    for release in range(len(first)):
        _follow(start[release], survival, shares, edges, first[release], alive)
        for year in range(first[release], years):
            phase = int(year > first[release])
            for channel in range(channels):
                total = 0.0
                for state in range(states):
                    total += alive[year, state] * caught[phase, year, channel, state]
                fates[at] = total
                at += 1
    return fates


@kernel
def tag_fates_adjoint(
    start: Floats,
    survival: Floats,
    caught: Floats,
    shares: Floats,
    edges: Integers,
    first: Integers,
    fates: Floats,
    d_fates: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    _, years, channels, states = caught.shape
    d_start, d_survival = np.empty_like(start), np.zeros_like(survival)
    d_caught, d_shares = np.zeros_like(caught), np.zeros_like(shares)
    alive, d_alive = np.empty((years, states)), np.empty((years + 1, states))
    at = len(fates)
    for release in range(len(first) - 1, -1, -1):
        _follow(start[release], survival, shares, edges, first[release], alive)
        d_alive[:] = 0
        for year in range(years - 1, first[release] - 1, -1):
            phase = int(year > first[release])
            for edge in range(len(shares)):
                state, later = edges[edge, 0], d_alive[year + 1, edges[edge, 1]]
                lives, here = survival[phase, year, state], alive[year, state]
                d_alive[year, state] += later * shares[edge] * lives
                d_survival[phase, year, state] += later * shares[edge] * here
                d_shares[edge] += later * lives * here
            for channel in range(channels - 1, -1, -1):
                at -= 1
                for state in range(states):
                    d_alive[year, state] += d_fates[at] * caught[phase, year, channel, state]
                    d_caught[phase, year, channel, state] += d_fates[at] * alive[year, state]
        for state in range(states):
            d_start[release, state] = d_alive[first[release], state]
    return d_start, d_survival, d_caught, d_shares


@kernel
def _follow(
    start: Floats, survival: Floats, shares: Floats, edges: Integers, first: int, alive: Floats
) -> None:
    alive[:] = 0
    for state in range(len(start)):
        alive[first, state] = start[state]
    for year in range(first, len(alive) - 1):
        phase = int(year > first)
        for edge in range(len(shares)):
            state = edges[edge, 0]
            moved = shares[edge] * survival[phase, year, state] * alive[year, state]
            alive[year + 1, edges[edge, 1]] += moved
