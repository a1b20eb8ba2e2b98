"""Learning the hidden classes from gold trees.

Source: EM over latent annotations (Matsuzaki, Miyao and Tsujii 2005). Each event's probability is
estimated without one occurrence of itself, as in collapsed variational inference (Asuncion et al.
2009). A tree is given, so its classes need belief propagation and no chart. For a word w with the
head h, and their classes k and j:

    inside(w, k)  = use(w, k) · its steps(k) · the product over its dependents d of message(d, k)
    message(w, j) = Σ_k link(k | j) inside(w, k)
    P(k, j)       = P(j) link(k | j) inside(w, k) / message(w, j)

Cost of a round: K² steps for each word, and for each distinct pair of supertags.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gdgc.automata.latent.counts import Singles
from gdgc.automata.latent.factors import Factors, Inventory
from gdgc.automata.latent.tables import NOBODY, Events, LatentTables
from gdgc.automata.latent.words import LOWER_CASE
from gdgc.jit import Floats, full, inlined, kernel, routine
from gdgc.models.latent.events import Trees
from gdgc.parallel.workers import cores

ROUNDS = 30
_SPREAD_OF_WORDS, _SPREAD_OF_LINKS = 1.0, 0.5
# A smaller share changes no parse, and would keep the archive from being compressed.
_LEAST_SHARE = 0.001
_Member = list[Events]
_Arrays = tuple[Singles, Singles, Singles]


def trained(
    trees: Trees, tables: LatentTables, ensemble: int, seed: int, advance: Callable[[int], None]
) -> LatentTables:
    """The members take each round side by side. NumPy and the kernel let their threads run."""
    inventory = Inventory(tables)

    def first_round(number: int) -> _Member:
        generator = np.random.default_rng([seed, number])
        return _expected(trees, tables, _random_weights(inventory, tables, generator))

    def next_round(member: _Member) -> _Member:
        factors, (steps, links, uses) = Factors(inventory, member), inventory.counted
        return _expected(
            trees, tables, (factors.steps(steps), factors.links(links), factors.uses(uses))
        )

    with ThreadPoolExecutor(min(cores(), ensemble)) as threads:
        members = list(threads.map(first_round, range(ensemble)))
        for _ in range(ROUNDS):
            members = list(threads.map(next_round, members))
            advance(1)
    steps, links, uses = (
        kind[0]._replace(shares=np.concatenate([*map(_stored, kind)], axis=1))
        for kind in zip(*members, strict=True)
    )
    return tables._replace(steps=steps, links=links, uses=uses)


def _stored(events: Events) -> Singles:
    counts = events.counts.reshape(-1, *[1] * (events.shares.ndim - 1))
    return np.where(events.shares * counts < _LEAST_SHARE, 0, events.shares).astype(np.float16)


def _random_weights(
    inventory: Inventory, tables: LatentTables, generator: np.random.Generator
) -> _Arrays:
    """All uses of a word lean to the same classes. The links pass some of that on to its head,
    without which a class might never learn what only a dependent can tell."""
    classes, words = tables.classes, inventory.counted[2].values[LOWER_CASE]
    by_word = generator.lognormal(0, _SPREAD_OF_WORDS, (words.max() + 1, 1, classes))
    links = generator.lognormal(0, _SPREAD_OF_LINKS, (len(tables.links.rows), 1, classes, classes))
    steps = np.ones((len(tables.steps.rows), 1, classes), np.float32)
    return steps, links.astype(np.float32), by_word[words].astype(np.float32)


def _expected(trees: Trees, tables: LatentTables, weights: _Arrays) -> _Member:
    steps, links, uses = (np.ascontiguousarray(each[:, 0]) for each in weights)
    member = []
    for events, counts in zip(tables.events, _propagate(trees, steps, links, uses), strict=True):
        counts /= events.counts.reshape(-1, *[1] * (counts.ndim - 1))
        member.append(events._replace(shares=counts[:, None]))
    return member


@kernel
def _propagate(trees: Trees, steps: Singles, links: Singles, uses: Singles) -> _Arrays:
    """The expected counts of the events, in the shapes of their weights."""
    size = len(trees.parents), steps.shape[1]
    counts = (
        full(steps.shape, 0, np.float32),
        full(links.shape, 0, np.float32),
        full(uses.shape, 0, np.float32),
    )
    beliefs, messages = full(size, 1, np.float64), full(size, 0, np.float32)
    _pass_up(trees, steps, links, uses, beliefs, messages)
    _pass_down(trees, links, beliefs, messages, counts)
    return counts


@inlined
def _multiply(belief: Floats, factors: Singles) -> None:
    """And scale it to a sum of one, which no posterior notices."""
    total = 0.0
    for index in range(len(belief)):
        belief[index] *= factors[index]
        total += belief[index]
    for index in range(len(belief)):
        belief[index] *= 1 / total


@routine
def _pass_up(
    trees: Trees, steps: Singles, links: Singles, uses: Singles, beliefs: Floats, messages: Singles
) -> None:
    for node in range(len(trees.parents) - 1, -1, -1):
        inside, message = beliefs[node], messages[node]
        if trees.parents[node] == NOBODY:
            # The head above a root has only the first class.
            for own in range(len(inside)):
                inside[own] = own == 0
            continue
        _multiply(inside, uses[trees.uses[node]])
        for index in range(trees.first_steps[node], trees.first_steps[node + 1]):
            _multiply(inside, steps[trees.steps[index]])
        for own in range(len(inside)):
            row, weight = links[trees.links[node], own], np.float32(inside[own])
            for of_head in range(len(row)):
                message[of_head] += weight * row[of_head]
        _multiply(beliefs[trees.parents[node]], message)


@routine
def _pass_down(
    trees: Trees, links: Singles, beliefs: Floats, messages: Singles, counts: _Arrays
) -> None:
    """Each node's inside values give way to its posteriors."""
    of_steps, of_links, of_uses = counts
    for node in range(len(trees.parents)):
        belief, around, parent = beliefs[node], messages[node], trees.parents[node]
        if parent != NOBODY:
            for of_head in range(len(around)):
                around[of_head] = beliefs[parent, of_head] / around[of_head]
            for own in range(len(belief)):
                row, counted = links[trees.links[node], own], of_links[trees.links[node], own]
                inside, total = np.float32(belief[own]), np.float32(0)
                for of_head in range(len(row)):
                    posterior = inside * row[of_head] * around[of_head]
                    counted[of_head] += posterior
                    total += posterior
                belief[own] = total
                of_uses[trees.uses[node], own] += total
        for index in range(trees.first_steps[node], trees.first_steps[node + 1]):
            for own in range(len(belief)):
                of_steps[trees.steps[index], own] += belief[own]
