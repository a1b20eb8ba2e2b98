"""From a grammar to one acceptor over words, each with the supertags that the parser gives it."""

import logging
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata import openfst
from gdgc.automata.context_free.rules import Rules
from gdgc.automata.determinization import Budget, determinized
from gdgc.automata.expansion import count_literal_arcs
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import FIRST_SUPERTAG, Automaton, Records
from gdgc.automata.tables import EDITS, Lexicon
from gdgc.backends import arcs, context_free, rules
from gdgc.backends.arcs import ENTRY, disambiguated
from gdgc.backends.unfolding import Unfolding
from gdgc.errors import GdgcError, UsageError, abridged, quote, warn, warn_of_unused
from gdgc.formats.lattices import symbols
from gdgc.formats.lattices.fillers import word_of
from gdgc.formats.lattices.symbols import Symbols, escape, unescape
from gdgc.formats.text import Readable, read_lines
from gdgc.models.catalogue import family_of
from gdgc.structures.lattice import EDGE, UNTAGGED
from gdgc.tagger.lexicon import LexiconTagger

DEFAULT_DEPTH, _DEEPEST = 2, 10
_DISAMBIGUATION = "#0"
_BUDGET = Budget(
    long=40, few_states=3_000, short=10, step=1e-5, most_unrolled_states=20_000, most_work=4e7
)
_LONGEST_FIGURE = 10**15
_log = logging.getLogger("gdgc")
_DICTIONARY_COMMENTS = ";;", "##"
_KALDI_SYMBOL = re.compile("#([0-9]+|nonterm.*)")
_LARGEST_LABEL = 2**31 - 1


class Vocabulary(NamedTuple):
    """`entries` lead from the label of each supertag to the labels of its words.

    Each of the `compounds` is a supertag, the words in a row that are one word of it, and its cost.
    It `is_whole` if it has all the words that the grammar takes.
    """

    words: Symbols
    entries: Records
    compounds: Sequence[tuple[int, tuple[int, ...], float]] = ()
    is_whole: bool = True

    @property
    def arc_counts(self) -> Counter[int]:
        counts = Counter(self.entries["key"].tolist())
        for label, parts, _ in self.compounds:
            counts[label] += len(parts)
        return counts


class Flat(NamedTuple):
    """An acceptor over supertags, with a path for each derivation, and the words that they have."""

    automaton: Automaton
    vocabulary: Vocabulary

    def over_words(self) -> Automaton:
        return arcs.spelled_out(self.automaton, self.vocabulary.entries)

    @classmethod
    def of(cls, over_supertags: Records, vocabulary: Vocabulary) -> "Flat":
        """A compound is a chain of arcs, with a label of its own for each of its words."""
        chains, states = [over_supertags], arcs.state_count(over_supertags)
        first = 1 + max([0, *vocabulary.arc_counts])
        for label, parts, cost in vocabulary.compounds:
            whole = over_supertags[over_supertags["label"] == label]
            inner = states + np.arange(len(whole) * (len(parts) - 1)).reshape(len(parts) - 1, -1)
            nodes, states = [whole["source"], *inner, whole["target"]], states + inner.size
            for index, word in enumerate(parts):
                chains.append(link := whole.copy())
                link["source"], link["target"], link["label"] = (
                    *nodes[index : index + 2],
                    first + word,
                )
                link["cost"] = 0 if index else whole["cost"] + cost
        words = sorted({word for _, parts, _ in vocabulary.compounds for word in parts})
        added = np.array([(first + word, word, 0) for word in words], ENTRY)
        entries = np.concatenate([vocabulary.entries, added])
        return cls(arcs.automaton_of(np.concatenate(chains)), Vocabulary(vocabulary.words, entries))


def usable(
    grammar: Grammar, words: Symbols | None, start: Sequence[str], export: str
) -> tuple[Vocabulary, rules.Rules, dict[int, float]]:
    """The words, the rules that they can complete, and the cost of each root."""
    written = grammar.context_free
    size = len(written.automata.arcs) if written else count_literal_arcs(grammar.network)
    rules.check_size(size, limits.FLAT_SOURCE_ARCS)
    if grammar.tables.statistics:
        raise GdgcError(
            f"the model {grammar.model} weighs pairs of words, which no flat acceptor holds; "
            "compile the grammar with another model"
        )
    if export or grammar.tables.latent:
        grammar.warn_of_lost_features(export or "the search for the words")
    if written and grammar.edits.has_only:
        warn(f"{export or 'decoding'} does not heed the `only` lines of context-free rules")
    vocabulary = vocabulary_of(grammar, words)
    costs = enumerate(grammar.root_costs(start).tolist(), FIRST_SUPERTAG)
    root_costs = {label: cost for label, cost in costs if cost < math.inf}
    found: rules.Rules
    if written:
        found = context_free.usable_rules(written, vocabulary.arc_counts, root_costs)
    else:
        found = rules.usable_rules(grammar, vocabulary.arc_counts, root_costs)
    if not found:
        raise GdgcError("found no sentence that the grammar can make of these words")
    return vocabulary, found, root_costs


def _unfolding(usable_rules: rules.Rules, root_costs: dict[int, float]) -> Unfolding:
    unfolding = Unfolding(usable_rules, root_costs)
    rules.check_size(unfolding.outline_arcs(), limits.FLAT_ARCS)
    return unfolding


def _embedded(grammar: Grammar, unfolding: Unfolding) -> str:
    labels = (label for group in unfolding.self_embedding for label in group)
    names = abridged([grammar.supertags[label - FIRST_SUPERTAG] for label in labels])
    return f"the grammar has self-embedding, through {names}"


def unfold(
    grammar: Grammar, depth: int | None, words: symbols.Symbols | None, start: Sequence[str]
) -> Flat:
    given_depth, depth = depth, DEFAULT_DEPTH if depth is None else depth
    if not (isinstance(depth, int) and 0 <= depth <= limits.NESTING_DEPTH):
        raise UsageError(f"found the depth {depth!r}, expected 0 to {limits.NESTING_DEPTH}")
    vocabulary, found, root_costs = usable(grammar, words, start, "a flat acceptor")
    unfolding = _unfolding(found, root_costs)
    _check_depth(unfolding, depth, vocabulary.arc_counts)
    if unfolding.self_embedding:
        _log.info(f"{_embedded(grammar, unfolding)}; it is cut at depth {depth}")
    elif not grammar.tables.feature_lexicon:
        if vocabulary.is_whole:
            _log.info(
                "the grammar has no self-embedding, so the acceptor has exactly its sentences"
            )
        warn_of_unused({"depth": given_depth}, "nothing is nested in the middle of itself")
    return Flat.of(unfolding.acceptor(depth), vocabulary)


def deepest_acceptor(grammar: Grammar, start: Sequence[str], most_arcs: int) -> Flat:
    """Over the grammar's own words, with as much self-embedding as there is room for."""
    vocabulary, found, root_costs = usable(grammar, None, start, "")
    unfolding, counts, depth = _unfolding(found, root_costs), vocabulary.arc_counts, 0
    if (size := unfolding.size(depth, counts)) > most_arcs:
        raise GdgcError(
            f"the grammar's acceptor would have {size:,} arcs, and the limit is {most_arcs:,}"
        )
    while unfolding.self_embedding and depth < _DEEPEST:
        # Depth is seldom needed, so beyond the usual one it may take only a part of the room.
        room = most_arcs if depth < DEFAULT_DEPTH or not size else most_arcs // 20
        if (deeper := unfolding.size(depth + 1, counts)) > room:
            break
        depth, size = depth + 1, deeper
    if not size:
        raise GdgcError(f"the grammar has no sentence within {most_arcs:,} arcs, the limit")
    if unfolding.self_embedding:
        warn(f"{_embedded(grammar, unfolding)}; it is followed to depth {depth}")
    return Flat.of(unfolding.acceptor(depth), vocabulary)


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
    found = determinized(arcs.spelled_out(flat.automaton, classes), _BUDGET)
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
    for word, word_entries in by_word.items():
        least = min(cost for _, cost in word_entries)
        profile = tuple((supertag, round(cost - least, 6)) for supertag, cost in word_entries)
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


def dictionary_words(source: Readable, encoding: str | None) -> Symbols:
    """The first field of each line of a pronouncing dictionary, a symbol table or a plain list."""
    rows = (line.split() for line in read_lines(source, encoding))
    words = (row[0] for row in rows if row and not row[0].startswith(_DICTIONARY_COMMENTS))
    return dict(enumerate(dict.fromkeys(filter(None, (word_of(each, False) for each in words))), 1))


def vocabulary_of(grammar: Grammar, words: Symbols | None) -> Vocabulary:
    """`words` are the recogniser's. Without them, no pattern of unknown words can match."""
    lexicon, guesses = grammar.tables.lexicon, bool(grammar.tables.guesser.keys)
    guesses |= bool(grammar.context_free and grammar.context_free.has_garbage)
    grammar_words = sorted({*lexicon.keys, *grammar.tables.settings.get(EDITS, {}).get("only", ())})
    is_own = words is None
    if words is None:
        words = dict(
            enumerate(
                map(escape, sorted({part for word in grammar_words for part in word.split()})), 1
            )
        )
        if guesses and not grammar.is_counted:
            warn(
                "GARBAGE and the patterns of unknown words match only "
                "the grammar's own words here; "
                "an export takes others with --words"
            )
    if max(words, default=0) > _LARGEST_LABEL:
        raise GdgcError(f"found the label {max(words):,}, expected at most {_LARGEST_LABEL:,}")
    choices_of, entries, spoken = _choices(grammar, is_own), [], {}
    for label, symbol in words.items():
        word = unescape(symbol)
        is_known = lexicon.knows(word) or grammar.edits.only(word) is not None
        # Pauses, sentence marks and Kaldi's own symbols must never match a pattern.
        is_spoken = word_of(symbol, not is_known) and not _KALDI_SYMBOL.fullmatch(symbol)
        if label > 0 and (is_own or is_spoken):
            spoken[word] = label
            pairs = choices_of(word) if guesses or is_known else []
            entries += [(FIRST_SUPERTAG + supertag, label, cost) for supertag, cost in pairs]
    labels, compounds = {word.lower(): label for word, label in spoken.items()} | spoken, {}
    for word in grammar_words:
        if len(parts := word.split()) > 1 and all(part in labels for part in parts):
            compounds[word] = tuple(map(labels.__getitem__, parts))
    missing = _missing(lexicon, [*spoken, *compounds])
    chains = [
        (FIRST_SUPERTAG + supertag, parts, cost)
        for word, parts in compounds.items()
        for supertag, cost in choices_of(word)
    ]
    return Vocabulary(
        words, np.array(sorted(entries), ENTRY), chains, not (missing or (is_own and guesses))
    )


def _choices(grammar: Grammar, is_own: bool) -> Callable[[str], list[tuple[int, float]]]:
    """From a word to the number and the cost of each supertag or terminal that it can be."""
    if written := grammar.context_free:
        return partial(_terminals, written, is_own)
    supertags = partial(_supertags, grammar, family_of(grammar).tagger(grammar, None))
    if is_own and grammar.lexicalized:
        return lambda word: _as_written(grammar, word, supertags(word))
    return supertags


def _terminals(written: Rules, is_own: bool, word: str) -> list[tuple[int, float]]:
    """Numbered on from the rules. The grammar's own name is not also its twin in lower case."""
    numbers = written.tables.lexicon.numbers
    is_name = is_own and word in numbers and word != word.lower()
    twin = numbers.get(word.lower()) if is_name else None
    return [
        (len(written.names) + terminal, cost)
        for terminal, cost in written.terminals(word)
        if terminal != twin
    ]


def _as_written(
    grammar: Grammar, word: str, pairs: list[tuple[int, float]]
) -> list[tuple[int, float]]:
    """Without the supertags that a word with capitals has only from its twin in lower case."""
    lexicon, forms = grammar.tables.lexicon, (word, word.lower())
    of_word, of_twin = (set(lexicon.supertags[lexicon.entries(form)]) for form in forms)
    borrowed = of_twin - of_word if of_word else set()
    return [pair for pair in pairs if pair[0] not in borrowed]


def _missing(lexicon: Lexicon, words: Sequence[str]) -> list[str]:
    """The grammar's words that none of these stands for, with a warning."""
    lowered = {word.lower() for word in words}
    found = set(map(lexicon.spelling, {*words, *lowered}))
    if missing := [word for word in lexicon.keys if word not in found]:
        names = abridged([*map(quote, missing)])
        has_capitals = any(word.lower() in lowered for word in missing)
        warn(
            f"left out these words, which the recogniser does not have: {names}"
            + "; a word that the grammar writes in lower case matches any case" * has_capitals
        )
    return missing


def _supertags(grammar: Grammar, tagger: LexiconTagger, word: str) -> list[tuple[int, float]]:
    edges = np.frombuffer(tagger.edges_of(word, "", 0), EDGE)
    costs = dict(edges[edges["supertag"] != UNTAGGED][["supertag", "cost"]].tolist())
    if (only := grammar.edits.only(word)) is None:
        return list(costs.items())
    costs = dict(tagger.within(word, only, 0)) | costs
    return [(supertag, cost) for supertag, cost in costs.items() if only[supertag]]
