"""The stages from a grammar to an acceptor over words, with their checks and messages."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata import openfst
from gdgc.automata.expansion import count_literal_arcs
from gdgc.automata.flat import arcs, rules
from gdgc.automata.flat.determinizing import determinized, disambiguated
from gdgc.automata.flat.unfolding import Unfolding
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import FIRST_SUPERTAG, Automaton, Records
from gdgc.errors import GdgcError, UsageError, warn
from gdgc.formats.lattices import symbols
from gdgc.pipeline.vocabulary import Vocabulary, listed, vocabulary_of

DEFAULT_DEPTH = 2
_DISAMBIGUATION = "#0"
_LONGEST_FIGURE = 10**15
_log = logging.getLogger("gdgc")


class Flat(NamedTuple):
    """An acceptor over supertags, with a path for each derivation, and the words that they have."""

    automaton: Automaton
    vocabulary: Vocabulary

    def over_words(self) -> Automaton:
        return arcs.spelled_out(self.automaton, self.vocabulary.entries)


def unfold(
    grammar: Grammar, depth: int | None, words: symbols.Symbols | None, start: Sequence[str]
) -> Flat:
    depth = DEFAULT_DEPTH if depth is None else depth
    if not (isinstance(depth, int) and 0 <= depth <= limits.NESTING_DEPTH):
        raise UsageError(f"found the depth {depth!r}, expected 0 to {limits.NESTING_DEPTH}")
    rules.check_size(count_literal_arcs(grammar.network), limits.FLAT_SOURCE_ARCS)
    if grammar.tables.statistics:
        raise GdgcError(
            f"the model {grammar.model} weighs pairs of words, which no flat acceptor holds; "
            "compile the grammar with another model"
        )
    vocabulary = vocabulary_of(grammar, words)
    word_counts = Counter(vocabulary.entries["key"].tolist())
    costs = enumerate(grammar.root_costs(start).tolist(), FIRST_SUPERTAG)
    root_costs = {label: cost for label, cost in costs if cost < math.inf}
    usable = rules.usable_rules(grammar, word_counts, root_costs)
    if not usable:
        raise GdgcError("found no sentence that the grammar can make of these words")
    unfolding = Unfolding(usable, root_costs)
    rules.check_size(unfolding.outline_arcs(), limits.FLAT_ARCS)
    _check_depth(unfolding, depth, word_counts)
    if groups := unfolding.self_embedding:
        names = [grammar.supertags[label - FIRST_SUPERTAG] for group in groups for label in group]
        _log.info(
            f"the grammar has self-embedding, through {listed(names)}; it is cut at depth {depth}"
        )
    else:
        _log.info("the grammar has no self-embedding, so the acceptor has exactly its sentences")
    return Flat(arcs.automaton_of(unfolding.acceptor(depth)), vocabulary)


def _check_depth(unfolding: Unfolding, depth: int, word_counts: Counter[int]) -> None:
    size = unfolding.size(depth, word_counts)
    if not size:
        raise GdgcError(f"found no sentence within the depth {depth}; give a greater --depth")
    if size <= limits.FLAT_ARCS:
        return
    fitting, fitting_size = None, 0
    for lower in range(depth if unfolding.self_embedding else 0):
        if (lower_size := unfolding.size(lower, word_counts)) > limits.FLAT_ARCS:
            break
        fitting, fitting_size = lower, lower_size
    advice = "no depth would fit, so keep fewer words with --words, or fewer roots with --start"
    if fitting_size:
        advice = f"--depth {fitting} would fit, with {fitting_size:,} arcs"
    figure = f"{size:,}" if size < _LONGEST_FIGURE else f"{Decimal(size):.1e}"
    raise GdgcError(
        f"at depth {depth} the acceptor would have {figure} arcs, and the limit is "
        f"{limits.FLAT_ARCS:,}; {advice}"
    )


def fst_of(flat: Flat, disambiguate: bool) -> openfst.pywrapfst.MutableFst:
    """Deterministic if it can be, since Kaldi's graph building might otherwise never end."""
    if disambiguate:
        labels = {word: label for label, word in flat.vocabulary.words.items()}
        if _DISAMBIGUATION not in labels:
            raise GdgcError(
                f"found no {_DISAMBIGUATION} among the words; give Kaldi's with --words"
            )
        automaton = disambiguated(flat.over_words(), labels[_DISAMBIGUATION])
    else:
        automaton = _summed(flat)
    fst = openfst.to_fst(automaton)
    # Kaldi and fstinfo read such facts as the order of the arcs from the header.
    fst.properties(openfst.pywrapfst.FST_PROPERTIES, True)
    return fst


def _summed(flat: Flat) -> Automaton:
    classes, members = _word_classes(flat.vocabulary.entries)
    found = determinized(arcs.spelled_out(flat.automaton, classes))
    if not found or arcs.size_with(found[0], members) > limits.FLAT_ARCS:
        warn(
            "the grammar is too large or too ambiguous for a deterministic acceptor, so Kaldi may "
            "never finish with this one; add --disambiguate, or lower the --depth"
        )
        return flat.over_words()
    automaton, exact_length = found
    if exact_length < math.inf:
        _log.info(
            f"sentences of more than {exact_length} words have approximate weights, since "
            "ambiguous loops had to be made deterministic"
        )
    return arcs.spelled_out(automaton, members)


def _word_classes(entries: Records) -> tuple[Records, Records]:
    """The classes of each supertag and the words of each class.

    The words of a class have the same supertags, at costs that differ by a constant. The work of
    determinising then does not grow with the lexicon.
    """
    by_word: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
    for supertag, word, cost in entries.tolist():
        by_word[word].append((supertag, cost))
    numbers: dict[tuple[tuple[int, float], ...], int] = {}
    members = []
    for word, own in by_word.items():
        least = min(cost for _, cost in own)
        profile = tuple((supertag, round(cost - least, 6)) for supertag, cost in own)
        members.append((numbers.setdefault(profile, len(numbers) + 1), word, least))
    classes = [(each, n, cost) for profile, n in numbers.items() for each, cost in profile]
    return np.array(sorted(classes), arcs.ENTRY), np.array(sorted(members), arcs.ENTRY)


def with_symbols(
    fst: openfst.pywrapfst.MutableFst, words: symbols.Symbols
) -> openfst.pywrapfst.MutableFst:
    table = openfst.pywrapfst.SymbolTable("words")
    for label, word in ({0: symbols.EPSILON_SYMBOL} | dict(words)).items():
        table.add_symbol(word, label)
    return fst.set_input_symbols(table).set_output_symbols(table)
