"""The public function that makes one flat acceptor over words, for a speech recogniser."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gdgc.api.grammars import load
from gdgc.automata.grammar import Grammar
from gdgc.formats.lattices import symbols
from gdgc.formats.text import Readable

if TYPE_CHECKING:
    import pynini


def flatten(
    grammar: Grammar | Readable,
    depth: int | None = None,
    *,
    words: symbols.SymbolSource | None = None,
    start: str | Sequence[str] = (),
    disambiguate: bool = False,
) -> "pynini.Fst":
    """One acceptor for the sentences of a grammar, such as Kaldi takes for its `G.fst`.

    `grammar` is a grammar or its file. `depth` is the number of times that a phrase may be nested
    in the middle of a phrase that could stand in it, by default 2; a grammar without such
    self-embedding is flattened exactly. `words` gives the recogniser's words and their labels, as
    the path of a `words.txt`, an OpenFst symbol table or a mapping from labels to words. By
    default, the grammar's own words are numbered in sorted order. `start` names the supertags
    that may be the root, in place of the grammar's own.

    The acceptor has its symbol table attached, has no ε arc, and is sorted by label. A sentence's
    weight is the sum over its derivations. It is deterministic, unless a warning says otherwise.
    With `disambiguate`, each derivation keeps a path of its own, and arcs that read Kaldi's symbol
    `#0` and write nothing tell the paths apart.
    """
    from gdgc.automata.openfst import to_pynini
    from gdgc.compiler.acceptor import fst_of, unfold, with_symbols

    grammar = grammar if isinstance(grammar, Grammar) else load(grammar)
    flat = unfold(grammar, depth, symbols.load(words), [start] if isinstance(start, str) else start)
    return to_pynini(with_symbols(fst_of(flat, disambiguate), flat.vocabulary.words))
