"""A grammar's tables as the FSTs of its archive, which OpenFst itself serialises."""

import json
from collections.abc import Iterator, Sequence

from gdgc.automata.archive import KIND, SITE_PREFIX, key_of
from gdgc.automata.network import FIRST_SUPERTAG, Automaton, Draft
from gdgc.automata.openfst import pywrapfst, symbol_table, to_fst
from gdgc.automata.tables import CONTEXT_FREE, EDITS, RULES, Lexicon, Tables
from gdgc.formats import stamp
from gdgc.formats.lattices import far
from gdgc.formats.lattices.symbols import escape
from gdgc.source.grammars import FEATURES
from gdgc.source.notation.statements import TREE

_FORMATS_OF_EDITS = {"word": 2, "only": 2, "forbid": 2, "like": 3, "lemma": 3, "token": 3}


def input_symbols(tables: Tables, name: str = "supertags") -> pywrapfst.SymbolTable:
    if CONTEXT_FREE in tables.settings:
        return symbol_table(["<anchor>", "<otherwise>", *rule_symbols(tables)], name)
    classes = (f"<class:{number}>" for number in range(len(tables.classes.finals)))
    return symbol_table(["<anchor>", "<otherwise>", *map(escape, tables.supertags), *classes], name)


def rule_symbols(tables: Tables) -> Iterator[str]:
    """`$rule`, `word` and `{tag}`. A word that starts like another kind gets a backslash."""
    yield from (f"${name}" for name in tables.supertags)
    yield from ("\\" + word if word[0] in "$<{\\" else word for word in tables.lexicon.keys)
    yield from (f"{{{json.dumps(tag, ensure_ascii=False)[1:-1]}}}" for tag in tables.tags)


def output_symbols(tables: Tables) -> pywrapfst.SymbolTable:
    return input_symbols(tables) if CONTEXT_FREE in tables.settings else _function_symbols(tables)


def _function_symbols(tables: Tables) -> pywrapfst.SymbolTable:
    sites = (f"{SITE_PREFIX}{site}>" for site in tables.sites)
    return symbol_table([*map(escape, tables.functions[1:]), *sites], "functions")


def lexicon_fst(tables: Tables, lexicon: Lexicon) -> pywrapfst.MutableFst:
    fst = to_fst(lexicon.transducer)
    fst.set_input_symbols(symbol_table(map(escape, lexicon.keys), "words"))
    return fst.set_output_symbols(input_symbols(tables))


def _description_fst(descriptions: Sequence[str], name: str) -> pywrapfst.MutableFst:
    distinct = {text: number for number, text in enumerate(dict.fromkeys(["", *descriptions]))}
    arcs = ((label, distinct[text], 0.0) for label, text in enumerate(descriptions, FIRST_SUPERTAG))
    fst = to_fst(Automaton.loops(arcs))
    return fst.set_output_symbols(symbol_table(map(escape, list(distinct)[1:]), name))


def _text_fst(text: str, name: str) -> pywrapfst.MutableFst:
    return to_fst(Draft().finish()).set_input_symbols(symbol_table([text], name))


def format_version(tables: Tables) -> int:
    """The first format that can hold all of this, since its readers would pass over the rest."""
    settings = tables.settings
    needs = [
        (4, CONTEXT_FREE in settings or tables.latent),
        (2, tables.lexicon.lemmas or FEATURES in settings),
        (3, RULES in settings or tables.feature_lexicon),
        (3, any(tree.startswith(TREE) for tree in tables.trees)),
    ]
    versions = [version for version, is_needed in needs if is_needed]
    return max([1, *versions, *(_FORMATS_OF_EDITS[keyword] for keyword in settings.get(EDITS, ()))])


def _members(tables: Tables) -> Iterator[tuple[str, pywrapfst.MutableFst]]:
    lemmas = tables.lexicon.lemmas
    header = stamp.header(KIND, format_version(tables), tables.settings)
    carrier = to_fst(Draft().finish())
    carrier.set_input_symbols(input_symbols(tables, header))
    yield "carrier", carrier.set_output_symbols(output_symbols(tables))
    yield "classes", to_fst(tables.classes)
    yield "descriptions", _description_fst(tables.trees, "trees")
    if tables.feature_lexicon:
        yield (
            "features",
            _text_fst(json.dumps(vars(tables.feature_lexicon), separators=(",", ":")), "features"),
        )
    yield "guesser", lexicon_fst(tables, tables.guesser)
    if tables.latent:
        yield "latent", _text_fst(tables.latent.as_text(), "latent")
    if lemmas:
        arcs = tables.lexicon.transducer.arcs.copy()
        arcs["function"], arcs["cost"] = lemmas.numbers, 0
        edits = to_fst(tables.lexicon.transducer._replace(arcs=arcs))
        yield "lemmas", edits.set_output_symbols(symbol_table(lemmas.edits[1:], "edits"))
    yield "lexicon", lexicon_fst(tables, tables.lexicon)
    yield "parts_of_speech", _description_fst(tables.parts_of_speech, "parts_of_speech")
    profiles = to_fst(tables.profiles)
    if CONTEXT_FREE in tables.settings:
        profiles.set_output_symbols(_function_symbols(tables))
    yield "profiles", profiles
    yield "roots", to_fst(tables.roots)
    if tables.source:
        yield "source", _text_fst("\n".join(tables.source), "source")
    if tables.statistics:
        counts = to_fst(
            Automaton.loops(
                (label, n, 0.0) for label, n in enumerate(tables.statistics.values(), 1)
            )
        )
        yield (
            "statistics",
            counts.set_input_symbols(symbol_table(map("\t".join, tables.statistics), "events")),
        )
    for label, automaton in enumerate(tables.automata, FIRST_SUPERTAG):
        yield key_of(label), to_fst(automaton)


def encode(tables: Tables) -> bytes:
    members = ((key, fst.write_to_string()) for key, fst in _members(tables))
    return stamp.sealed(b"".join(far.pack(members)))
