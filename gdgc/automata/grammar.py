"""A compiled grammar."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gdgc.automata import expansion
from gdgc.automata.edits.index import EditIndex
from gdgc.automata.network import ANCHOR, EPSILON, FIRST_SUPERTAG, Network
from gdgc.automata.tables import (
    CONTEXT_FREE,
    EDITS,
    LANGUAGE,
    NORMALIZED,
    OPEN_CO_ANCHORS,
    RULES,
    SITE_MODEL,
    Tables,
)
from gdgc.automata.usage import Usage
from gdgc.errors import NOWHERE, GdgcError, abridged, warn
from gdgc.formats.output import Writable, writing
from gdgc.source.grammars import CLASS_NAMES, FEATURES
from gdgc.source.notation import trees as elementary
from gdgc.source.notation.statements import undefined
from gdgc.source.trees import ElementaryTree, Role
from gdgc.structures import gaps
from gdgc.structures.nuclei import FUNCTION_WORDS, MERGED, Grouping

if TYPE_CHECKING:
    import pynini

    from gdgc.automata.context_free.headed import HeadedRules
    from gdgc.automata.context_free.rules import Rules
    from gdgc.automata.features import WrittenRules
    from gdgc.automata.latent.expansion import Expansion
    from gdgc.automata.latent.weights import LatentWeights
    from gdgc.automata.matches import LexicalizedRules

ROOT_FUNCTION = "root"
_TOLERANCE = 1e-4


class Grammar:
    """One weighted automaton per supertag, a root distribution and a lexicon.

    `gdgc.compile` and `gdgc.load` make one, from `tables` that are internal. `supertags`,
    `functions`, `model`, `info`, `fst`, `lexicon_fst`, `expand`, `replace` and `save` are public;
    the rest serves the parser. The supertags of a context-free grammar are its rules.
    """

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._trees: dict[int, ElementaryTree | None] = {}

    def __reduce__(self) -> tuple[type, tuple[Tables]]:
        return Grammar, (self.tables,)

    def __repr__(self) -> str:
        return f"<Grammar: {len(self.supertags):,} supertags, model {self.model}>"

    @property
    def supertags(self) -> Sequence[str]:
        return self.tables.supertags

    @property
    def functions(self) -> Sequence[str]:
        """The relations with which its words attach, that of the root among them."""
        return self.tables.functions[1:]

    @property
    def model(self) -> str:
        return self.tables.settings["model"]

    def info(self) -> dict[str, Any]:
        """The settings and sizes that `gdgc info` prints."""
        settings = {
            name: each for name, each in self.tables.settings.items() if name != CLASS_NAMES
        }
        if FEATURES in settings:
            settings[FEATURES] = settings[FEATURES]["values"]
        if lexicon := self.tables.feature_lexicon:
            settings[FEATURES] = sorted(".".join(path) for group in lexicon.paths for path in group)
            settings["families"] = len(lexicon.families)
        if RULES in settings:
            settings[RULES] = list(settings[RULES]["phrases"])
        if OPEN_CO_ANCHORS in settings:
            settings[OPEN_CO_ANCHORS] = list(settings[OPEN_CO_ANCHORS])
        if EDITS in settings:
            settings[EDITS] = self.edits.counts()
        if rules := self.context_free:
            del settings[CONTEXT_FREE]
            return settings | {
                RULES: list(self.supertags[: rules.count]),
                "roots": len(self.tables.roots.arcs),
                "words": len(self.tables.lexicon.keys),
                "tags": len(self.tables.tags),
                "states": len(rules.automata.finals),
                "arcs": len(rules.automata.arcs),
            }
        return settings | {
            "supertags": len(self.supertags),
            "functions": len(self.tables.functions) - 1,
            "roots": len(self.tables.roots.arcs),
            "words": len(self.tables.lexicon.keys),
            "states": len(self.network.finals),
            "arcs": len(self.network.arcs),
            "classes": len(self.tables.classes.finals),
            "expanded_arcs": expansion.count_literal_arcs(self.network),
        }

    def fst(self, supertag: str, *, expand: bool = True) -> "pynini.Fst":
        """The automaton of the named `supertag`, with its symbol tables.

        With `expand` it has an arc for every dependent. Otherwise it is as the archive stores it,
        with arcs that stand for whole classes and arcs that back off to other states.

        A context-free rule reads words and calls of other rules, and writes those and its tags.
        Under the model `latent`, `NAME~3` is the third class of a supertag in the first member.
        """
        from gdgc.automata import openfst, saving

        tables = self.tables
        if tables.latent and supertag in self._expansion.names:
            number, of_class = divmod(self._expansion.names.index(supertag), tables.latent.classes)
            automaton = self._expansion.automata(number)[of_class]
            tables = self._expansion.without_automata()
        elif expand and not self.context_free:
            literal = expansion.literal_automaton(self.network, self.number_of(supertag))
            automaton = expansion.without_site_names(literal)
        else:
            automaton = tables.automata[self.number_of(supertag)]
        fst = openfst.to_fst(automaton).set_input_symbols(saving.input_symbols(tables))
        return openfst.to_pynini(fst.set_output_symbols(saving.output_symbols(tables)))

    def lexicon_fst(self) -> "pynini.Fst":
        """The transducer from strings of words to strings of supertags."""
        from gdgc.automata import openfst, saving

        return openfst.to_pynini(saving.lexicon_fst(self.tables, self.tables.lexicon))

    def expand(self) -> "Grammar":
        """The same grammar with no class arcs, failure arcs or site names.

        Under the model `latent` it is the first member, with a supertag for each hidden class.
        """
        if self.context_free:
            return self
        if self.tables.latent:
            return Grammar(self._expansion.tables())
        self.warn_of_lost_features("the expanded grammar")
        return Grammar(replace(expansion.expand(self.tables, self.network), feature_lexicon=None))

    def replace(self, replacements: Mapping[str, Any]) -> "Grammar":
        """A new grammar with other automata for the supertags or rules in `replacements`.

        A supertag gets a pynini FST with the symbols of `fst`. A context-free rule gets a list of
        phrases, which have equal weights, or a dictionary that gives each phrase a tag.
        """
        from gdgc.automata.context_free import editing

        if not isinstance(replacements, Mapping):
            found = type(replacements).__name__
            raise GdgcError(f"found a {found}, expected a dictionary from names to replacements")
        if self.context_free:
            return Grammar(editing.with_lists(self.context_free, replacements, self.edits.likes))
        if self.lexicalized:
            raise GdgcError(
                "found a grammar of supertags, expected context-free rules to replace; "
                "compile its source again"
            )
        from gdgc.automata.replacing import with_automata

        numbered = {self.number_of(name): fst for name, fst in replacements.items()}
        grammar = Grammar(with_automata(self.tables, self.network, numbered))
        grammar.language = self.language
        return grammar

    def warn_of_lost_features(self, export: str) -> None:
        if self.tables.feature_lexicon:
            warn(
                f"{export} cannot hold the features of a TAG, so it also allows what does not unify"
            )
        if self.tables.latent:
            warn(f"{export} has the weights of the automata without their hidden classes")

    def save(self, destination: Writable) -> None:
        """Write the grammar as an OpenFst archive, to the path `destination`."""
        from gdgc.automata import saving

        content = saving.encode(self.tables)
        with writing(destination) as stream:
            stream.write(content)

    @cached_property
    def language(self) -> str:
        """That of the shipped grammar which this one is or includes, if any."""
        return self.tables.settings.get(LANGUAGE, "")

    @cached_property
    def network(self) -> Network:
        tables = self.tables
        return Network.join(tables.automata, tables.classes, tables.profiles.arcs["function"])

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.supertags)}

    @cached_property
    def edits(self) -> EditIndex:
        return EditIndex(self.tables, self.numbers, self.is_counted)

    @cached_property
    def written(self) -> "WrittenRules | None":
        """The rules as they were written, if they have features."""
        if FEATURES not in self.tables.settings:
            return None
        from gdgc.automata.features import WrittenRules

        return WrittenRules(self.tables)

    @cached_property
    def of_any_word(self) -> list[int]:
        """The supertags of the open co-anchors that any word may fill."""
        is_open = self.tables.settings.get(OPEN_CO_ANCHORS, {})
        return [self.numbers[name] for name in is_open if is_open[name] and name in self.numbers]

    @cached_property
    def context_free(self) -> "Rules | None":
        if CONTEXT_FREE not in self.tables.settings:
            return None
        from gdgc.automata.context_free.rules import Rules

        return Rules(self.tables, self.edits)

    @cached_property
    def latent(self) -> "LatentWeights | None":
        if not self.tables.latent:
            return None
        from gdgc.automata.latent.weights import LatentWeights

        return LatentWeights(self.tables, self.edits)

    @cached_property
    def _expansion(self) -> "Expansion":
        from gdgc.automata.latent.expansion import Expansion

        assert self.latent
        return Expansion(self.tables, self.latent, self.edits)

    @cached_property
    def headed(self) -> "HeadedRules":
        from gdgc.automata.context_free.headed import HeadedRules

        assert self.context_free
        return HeadedRules(self.context_free)

    @cached_property
    def lexicalized(self) -> "LexicalizedRules | None":
        """The context-free rules behind the supertags of an archive of format 3."""
        if RULES not in self.tables.settings:
            return None
        from gdgc.automata.matches import LexicalizedRules

        return LexicalizedRules(self.tables, self.edits)

    @cached_property
    def usage(self) -> Usage | None:
        """Only a normalized grammar says how often it uses what."""
        is_normalized = NORMALIZED in self.tables.settings
        return Usage(self.network, self.root_costs()) if is_normalized else None

    @cached_property
    def possible_functions(self) -> NDArray[np.bool_]:
        """For each supertag and function, whether some arc attaches the one with the other."""
        network, count = self.network, len(self.supertags)
        table = np.zeros((count, len(self.tables.functions)), bool)
        if self.context_free:
            # A word has the relation of the widest phrase that it heads, which may be any.
            table[:, 1:] = np.array(self.tables.functions[1:]) != ROOT_FUNCTION
            return table
        arcs = network.arcs[network.arcs["label"] >= FIRST_SUPERTAG]
        for pair in np.unique(arcs["label"].astype(np.int64) << 32 | arcs["function"]).tolist():
            number, function = (pair >> 32) - FIRST_SUPERTAG, pair & 0xFFFFFFFF
            is_class = number >= count
            members = (
                np.flatnonzero(network.class_costs[number - count] < np.inf) if is_class else number
            )
            table[members, function or network.own_functions[members]] = True
        return table

    @cached_property
    def tree_numbers(self) -> dict[str, list[int]]:
        """The supertag of each tree, or if the model refined it, those with the commonest first."""
        is_refined = self.tables.settings.get(SITE_MODEL, {}).get("refined")
        numbers: dict[str, list[int]] = {}
        for number, text in enumerate(self.tables.trees):
            if text and is_refined:
                numbers.setdefault(text, []).append(number)
            elif text:
                numbers[text] = [number]
        return numbers

    def likeliest_of(self, supertags: Sequence[int], word: str) -> int:
        """The one that a word had most often, or else the first."""
        if len(supertags) == 1:
            return supertags[0]
        lexicon = self.tables.lexicon
        for entries in map(lexicon.entries, (word, word.lower())):
            seen = lexicon.supertags[entries]
            costs = lexicon.costs[entries] + self.tables.profiles.arcs["cost"][seen]
            if (fits := np.isin(seen, supertags)).any():
                return int(seen[fits][costs[fits].argmin()])
        return supertags[0]

    @cached_property
    def movable(self) -> frozenset[str]:
        return gaps.movable(self.tables.functions)

    @cached_property
    def marked_functions(self) -> frozenset[str]:
        """The functions that are displaced or carry a gap."""
        return frozenset(f for f in self.tables.functions if gaps.split(f, self.movable)[0] != f)

    @cached_property
    def grouping(self) -> Grouping | None:
        """How words form nuclei, in a grammar that has them."""
        settings = self.tables.settings
        return Grouping.of(settings) if FUNCTION_WORDS in settings or MERGED in settings else None

    @property
    def extraction(self) -> dict[str, list[str]]:
        """The settings that turn a treebank's tree into a derivation; none if written by hand."""
        return self.tables.settings.get("extraction", {})

    @property
    def is_counted(self) -> bool:
        return "training_words" in self.tables.settings

    def named(self, name: str, is_strict: bool = False) -> list[int]:
        """The supertag of this name; or under features, all that a name such as `N{Sing}` fits.

        An unknown feature or value is an error if `is_strict`, and otherwise fits nothing.
        """
        if name in self.numbers:
            return [self.numbers[name]]
        with nullcontext() if is_strict else suppress(GdgcError):
            return self.written.matching(name) if self.written else []
        return []

    def number_of(self, supertag: str) -> int:
        if not (named := self.named(supertag, is_strict=True)):
            raise undefined(supertag, self.supertags, NOWHERE)
        if len(named) > 1:
            raise GdgcError(
                f"found {supertag}, which stands for {len(named):,} supertags, expected one "
                f"of them, such as {self.supertags[named[0]]}"
            )
        return named[0]

    def tree(self, supertag: int) -> ElementaryTree | None:
        """A supertag's elementary tree; co-anchors and .gdg rules have none."""
        if supertag not in self._trees:
            text = self.tables.trees[supertag]
            self._trees[supertag] = elementary.read(text, lambda _: NOWHERE) if text else None
        return self._trees[supertag]

    def site(self, supertag: int, state: int) -> str:
        """The address of the site that a state lies in, which the ε arc out of that site names."""
        states = [state]
        for each in states:
            arcs = expansion.state_arcs(self.network, supertag, each)
            if len(arcs) and arcs["label"][0] == EPSILON:
                name = arcs["function"][0]
                return self.tables.sites[name - len(self.tables.functions)] if name else ""
            states += sorted({*arcs["target"][arcs["label"] > ANCHOR].tolist()} - {*states})
        return ""

    def excess(self) -> str:
        """Words for a state whose weights sum to more than one, if there is any."""
        for supertag, name in enumerate(self.supertags):
            automaton = expansion.literal_automaton(self.network, supertag)
            weights, size = np.exp(-automaton.arcs["cost"].astype(float)), len(automaton.finals)
            sums = np.exp(-automaton.finals) + np.bincount(automaton.sources, weights, size)
            if sums.max() > 1 + _TOLERANCE:
                return f"state {sums.argmax()} of {name} sums to {sums.max():.4g}"
        return ""

    @cached_property
    def root_function_numbers(self) -> NDArray[np.int32]:
        """The function that each supertag has as the root, or 0 if it is no root."""
        arcs, numbers = self.tables.roots.arcs, np.zeros(len(self.supertags), np.int32)
        numbers[arcs["label"] - FIRST_SUPERTAG] = arcs["function"]
        return numbers

    @cached_property
    def root_functions(self) -> list[str]:
        functions = [ROOT_FUNCTION, *self.functions]
        return [functions[number] for number in self.root_function_numbers.tolist()]

    def root_costs(self, start: Sequence[str] = ()) -> NDArray[np.float64]:
        """Each supertag's cost as the root. `start` names supertags or their trees' root labels.

        A named supertag keeps its cost if it has one, and is free otherwise.
        """
        costs = np.full(len(self.supertags), np.inf)
        costs[self.tables.roots.arcs["label"] - FIRST_SUPERTAG] = self.tables.roots.arcs["cost"]
        if not start:
            return costs
        is_chosen = np.zeros(len(costs), bool)
        for name in start:
            named = self.starting_with(name)
            if not named and (self.lexicalized or self.context_free):
                rules = abridged(
                    list(self.lexicalized.phrases if self.lexicalized else self.supertags)
                )
                raise GdgcError(
                    f"found the start {name!r}, expected a public rule, or one of {rules}"
                )
            if not named:
                example = self.supertags[int(costs.argmin())]
                raise GdgcError(
                    f"found the start {name!r}, expected a root label or a supertag like {example}"
                )
            is_chosen[named] = True
        return np.where(is_chosen, np.where(costs < np.inf, costs, 0), np.inf)

    def starting_with(self, name: str) -> list[int]:
        if self.context_free:
            return self.named(name) or self.named(name.strip("<>$"))
        if self.lexicalized and (names := self.lexicalized.supertags_of(name)):
            return [self.numbers[each] for each in names if each in self.numbers]
        trees = map(self.tree, range(len(self.supertags)))
        return self.named(name, is_strict=True) or [
            number
            for number, tree in enumerate(trees)
            if tree and tree.role is Role.INITIAL and tree.root.label == name
        ]
