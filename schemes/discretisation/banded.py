"""Banded LAPACK solves. A batch is one long banded matrix whose blocks do not touch."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from problems.compiled import Array


@cache
def _lapack(name: str, is_complex: bool) -> Callable[..., Any]:
    from scipy.linalg import lapack  # slow to import, and explicit schemes never need it

    return getattr(lapack, ("z" if is_complex else "d") + name)


def solve_tridiagonal(below: Array, centre: Array, above: Array, b: Array) -> Array:
    """Row m is below[m] v[m-1] + centre[m] v[m] + above[m] v[m+1] = b[m], a row of the arrays a species."""
    routine = _lapack("gtsv", "c" in (centre.dtype.kind, b.dtype.kind))
    *_, v, singular = routine(below.ravel()[1:], centre.ravel(), above.ravel()[:-1], b.ravel())
    return np.full(b.shape, np.nan) if singular else v.reshape(b.shape)


def band_of(below: Array, diagonal: Array, above: Array) -> Array:
    """The matrix of `solve_tridiagonal` with each node's species side by side, so that they can be coupled narrowly.

    LAPACK stores A[p, q] at [2s + p - q, q]. Here q is split into species and node, the last axis.
    """
    species, nodes = diagonal.shape
    band = np.zeros((nodes, species, 3 * species + 1), diagonal.dtype)
    band[1:, :, species] = above[:, :-1].T
    band[:, :, 2 * species] = diagonal.T
    band[:-1, :, 3 * species] = below[:, 1:].T
    return band.T


def solve_block_tridiagonal(band: Array, coupling: Array, b: Array) -> Array:
    """With the matrix `band`, to which `coupling[i, j, m]` adds the effect of species j on species i at node m."""
    species, nodes = b.shape
    is_complex = "c" in (coupling.dtype.kind, b.dtype.kind)
    whole = band.T.astype(complex if is_complex else float, order="C")
    sheared = whole.reshape(nodes, -1)[:, species:].reshape(nodes, species, 3 * species)
    blocks = sheared[:, :, species : 2 * species].T
    blocks += coupling
    columns = whole.reshape(nodes * species, -1).T
    *_, v, singular = _lapack("gbsv", is_complex)(species, species, columns, b.T.ravel(), overwrite_ab=True)
    return np.full(b.shape, np.nan) if singular else np.ascontiguousarray(v.reshape(nodes, species).T)


def solve_apart(solve: Callable[..., Array], runs: int, *arrays: Array) -> Array:
    """Solve a whole batch at once, unless a run has blown up: LAPACK would spread its NaN to the rest.

    Args:
        solve: One of the solves above.
        runs: How many runs lie end to end along the last axis.
        arrays: The arguments of `solve`.
    """
    v = solve(*arrays)
    if runs == 1 or np.isfinite(v.sum()):
        return v
    pieces = zip(*(np.split(array, runs, axis=-1) for array in arrays))
    return np.concatenate([solve(*piece) for piece in pieces], axis=-1)
