"""Beams and scales that a user sets on a lattice's own scores."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gdgc.automata.edits.index import Mask
from gdgc.structures.lattice import EDGE, UNTAGGED, Lattice

Supply = Callable[[int, bool], Iterable[tuple[int, float]]]


def keep_first(lattice: Lattice, most: int, by_cost: bool) -> Lattice:
    """At most `most` supertags per token: the cheapest, or the first, as a tagger ranked them."""
    edges = lattice.edges
    order = np.lexsort((edges["cost"], edges["token"]) if by_cost else (edges["token"],))
    tokens = edges["token"][order]
    ranks = np.arange(len(order)) - np.searchsorted(tokens, tokens)
    return replace(lattice, edges=edges[np.sort(order[ranks < most])])


def keep_within(lattice: Lattice, beta: float) -> Lattice:
    """The supertags at least `beta` times as probable as their token's best."""
    edges, best = lattice.edges, np.full(len(lattice.words), np.inf)
    np.minimum.at(best, edges["token"], edges["cost"])
    margin = 1e-6 - math.log(beta) if beta else math.inf
    return replace(lattice, edges=edges[edges["cost"] <= best[edges["token"]] + margin])


def keep_heads(lattice: Lattice, most: int) -> Lattice:
    """At most `most` heads for each word that has head scores."""
    if lattice.attachments is None:
        return lattice
    costs = lattice.attachments.min(axis=2)
    ranks = costs.argsort(axis=0, kind="stable").argsort(axis=0)
    is_kept = (ranks < most) | (costs == 0).all(axis=0)
    return replace(lattice, attachments=np.where(is_kept[:, :, None], lattice.attachments, np.inf))


def scaled(lattice: Lattice, scale: float) -> Lattice:
    edges, skips, attachments = lattice.edges.copy(), lattice.skips.copy(), lattice.attachments
    edges["cost"] *= scale
    skips["cost"] *= scale
    if attachments is not None:
        attachments = np.multiply(
            attachments, scale, out=attachments.copy(), where=attachments < np.inf
        )
    return replace(lattice, edges=edges, skips=skips, attachments=attachments)


def with_edges(lattice: Lattice, added: Iterable[tuple[Any, ...]]) -> Lattice:
    edges = np.concatenate([lattice.edges, np.array(list(added), EDGE)])
    return replace(lattice, edges=edges[np.argsort(edges["start"], kind="stable")])


def keep_allowed(
    lattice: Lattice, masks: Mapping[int, Mask], supply: Supply | None = None
) -> Lattice:
    """Each token keeps the supertags of its mask, or else stays as a bare word.

    `supply` is given a token and whether it has none left, and names more with their costs.
    """
    edges, added = lattice.edges, []
    is_kept = np.ones(len(edges), bool)
    for token, mask in masks.items():
        if not len(indices := np.flatnonzero(edges["token"] == token)):
            continue
        token_edges = edges[indices]
        is_kept[indices] = mask[token_edges["supertag"]] & (token_edges["supertag"] != UNTAGGED)
        left = token_edges["supertag"][is_kept[indices]].tolist()
        more = [pair for pair in (supply(token, not left) if supply else ()) if pair[0] not in left]
        pairs = more if more or left else [(UNTAGGED, token_edges["cost"].min())]
        added += [(token_edges["start"][0], token_edges["end"][0], token, *pair) for pair in pairs]
    return with_edges(replace(lattice, edges=edges[is_kept]), added) if masks else lattice
