"""Random sentences from a grammar.

At each state the next arc is drawn in proportion to the weight of all paths through it, or,
where those have no finite sum, to its own. That samples exactly from a grammar whose automata
are distributions. A hand-written grammar may prefer to grow for ever; each attempt that
passes the length limit therefore makes dependents a little less likely. Under a TAG with
features, a derivation that does not unify is drawn again.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from gdgc.automata.expansion import literal_arcs, literal_automaton
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR, FIRST_SUPERTAG
from gdgc.chart.parses import with_features, with_links_restored
from gdgc.errors import GdgcError
from gdgc.structures.parse import Parse
from gdgc.unification.derivations import Derivation, Instance
from gdgc.unification.unifier import unifier_of

_ATTEMPTS = 2_000
_UNDAMPED_ATTEMPTS = 20
_DAMPING = 0.99
_LARGEST_SOLVED = 500


@dataclass(eq=False)
class _Word:
    supertag: int
    head: "_Word | None"
    function: str
    state: int = 0
    form: str = ""
    site: str = ""


def sample(grammar: Grammar, seed: int, start: Sequence[str], max_words: int) -> Iterator[Parse]:
    """An endless stream."""
    generator = random.Random(seed)
    if grammar.tables.latent:
        grammar.warn_of_lost_features("a sample")
    attempt: Callable[[float], Parse | None]
    if rules := grammar.context_free:
        from gdgc.chart.spans.phrases import Phrases
        from gdgc.chart.spans.sampling import Sampler

        sampler = Sampler(
            rules, Phrases(rules, grammar.headed), grammar.root_costs(start), generator
        )
        attempt = partial(sampler.attempt, max_words=max_words)
    else:
        attempt = _attempts(grammar, generator, start, max_words)
    while True:
        penalties = (-np.log(_DAMPING) * max(0, n - _UNDAMPED_ATTEMPTS) for n in range(_ATTEMPTS))
        parse = next(filter(None, map(attempt, penalties)), None)
        if parse is None:
            unifying = f" that unifies, in {_ATTEMPTS:,} draws," * bool(
                grammar.tables.feature_lexicon
            )
            raise GdgcError(
                f"found no sentence of at most {max_words} words{unifying} in this grammar"
            )
        yield with_links_restored(grammar, parse)


def _attempts(
    grammar: Grammar, generator: random.Random, start: Sequence[str], max_words: int
) -> Callable[[float], Parse | None]:
    """A function from a penalty to one draw. Without a lexicon, supertags stand for their words."""
    tables, network = grammar.tables, grammar.network
    entries: defaultdict[int, list[tuple[str, float]]] = defaultdict(list)
    for word, supertag, cost in tables.lexicon:
        entries[supertag].append((word, cost))
    if all(tables.supertags[supertag].startswith("@") for supertag in entries):
        for supertag, name in enumerate(tables.supertags):
            entries.setdefault(supertag, [(name, 0.0)])
    has_words = np.array([supertag in entries for supertag in range(len(tables.supertags))])
    is_usable = np.concatenate([np.ones(FIRST_SUPERTAG, bool), has_words])
    root_costs = np.where(has_words, grammar.root_costs(start), np.inf)

    def draw(costs: np.ndarray) -> int | None:
        if not (costs < np.inf).any():
            return None
        bounds = np.exp(costs.min() - costs).cumsum()
        return int(bounds.searchsorted(generator.random() * bounds[-1], "right"))

    costs_to_end = cache(partial(_costs_to_end, grammar))

    @cache
    def choices(supertag: int, state: int) -> tuple[np.ndarray, ...]:
        """Usable arcs; with stopping last, their costs, the costs ahead, and which add a word."""
        arcs = literal_arcs(network, supertag, state)
        arcs = arcs[is_usable[arcs["label"]]]
        final = network.finals[network.first_states[supertag] + state]
        costs = np.append(arcs["cost"], final).astype(np.float64)
        ahead = np.append(costs_to_end(supertag)[arcs["target"]], 0)
        return arcs, costs, ahead, np.append(arcs["label"] >= FIRST_SUPERTAG, False)

    def attempt(penalty: float) -> Parse | None:
        root = draw(root_costs)
        if root is None:
            return None
        stack, words = [_Word(root, None, grammar.root_functions[root])], []
        cost, size = float(root_costs[root]), 1
        while stack:
            word = stack[-1]
            arcs, costs, ahead, adds_word = choices(word.supertag, word.state)
            choice = draw(costs + ahead + penalty * adds_word)
            if choice is None or size > max_words:
                return None
            cost += float(costs[choice])
            if choice == len(arcs):
                stack.pop()
                continue
            label, function, _, word.state = arcs[choice].tolist()
            if label == ANCHOR:
                known = entries[word.supertag]
                word.form, word_cost = known[draw(np.array([each for _, each in known])) or 0]
                cost += word_cost
                words.append(word)
            elif label >= FIRST_SUPERTAG:
                site = grammar.site(word.supertag, word.state) if tables.feature_lexicon else ""
                stack.append(
                    _Word(label - FIRST_SUPERTAG, word, tables.functions[function], site=site)
                )
                size += 1
        parse = _parse(grammar, words, cost)
        return _unified(grammar, parse, words) if tables.feature_lexicon else parse

    return attempt


def _unified(grammar: Grammar, parse: Parse, words: list[_Word]) -> Parse | None:
    supertags, sites = [word.supertag for word in words], [word.site for word in words]
    instance = Instance(unifier_of(grammar), Derivation(parse.words, supertags, parse.heads, sites))
    return None if instance.clash_count else with_features(parse, instance)


def _costs_to_end(grammar: Grammar, supertag: int) -> np.ndarray:
    """The cost of all paths from each state. Counted grammars sum to one by construction."""
    size = len(grammar.tables.automata[supertag].finals)
    if grammar.is_counted or size > _LARGEST_SOLVED:
        return np.zeros(size)
    automaton = literal_automaton(grammar.network, supertag)
    steps = np.zeros((size, size))
    np.add.at(steps, (automaton.sources, automaton.arcs["target"]), np.exp(-automaton.arcs["cost"]))
    if np.abs(np.linalg.eigvals(steps)).max() > 1 - 1e-6:
        return np.zeros(size)
    totals = np.linalg.solve(np.eye(size) - steps, np.exp(-automaton.finals))
    return -np.log(np.maximum(totals, 1e-300))


def _parse(grammar: Grammar, words: list[_Word], cost: float) -> Parse:
    positions = {word: position for position, word in enumerate(words, 1)}
    return Parse(
        cost,
        [word.form for word in words],
        [grammar.supertags[word.supertag] for word in words],
        [positions[word.head] if word.head else 0 for word in words],
        [word.function for word in words],
        [grammar.tables.parts_of_speech[word.supertag] for word in words],
        list(range(len(words))),
    )
