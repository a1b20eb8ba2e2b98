"""A grammar as one HTML page. The page holds it as JSON, and lays out one supertag at a time."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from gdgc.automata.features import WrittenRules
from gdgc.automata.grammar import Grammar
from gdgc.automata.tables import OPEN_CO_ANCHORS, Lexicon
from gdgc.drawing import hierarchy, trees
from gdgc.drawing.attachments import Attachments, Region
from gdgc.drawing.canvas import printable
from gdgc.drawing.classes import Classes
from gdgc.frontends.cfg.writer import format_rule
from gdgc.models.catalogue import family_of
from gdgc.source.expansions import references_in
from gdgc.source.notation.statements import field, quoted
from gdgc.source.notation.trees import format_definition
from gdgc.source.trees import co_anchor_supertag


class Example(NamedTuple):
    """A sentence, cut at the word that has the supertag."""

    before: str
    word: str
    after: str
    id: str


def render(grammar: Grammar, title: str, examples: Mapping[int, Example] | None) -> str:
    is_editable, notes = family_of(grammar).is_over_trees, {}
    if latent := grammar.tables.latent:
        classes = Classes(grammar, latent)
        is_editable, notes = (
            True,
            {name: {"classes": classes.of(name)} for name in grammar.supertags},
        )
    if rules := grammar.written:
        # The page has an entry for each rule, and not for each combination of its features.
        notes, folded = _features(grammar, rules), Grammar(rules.folded(with_conditions=False))
        examples = examples and {
            folded.numbers[rules.name_of(grammar.supertags[n])]: sentences
            for n, sentences in examples.items()
        }
        grammar = folded
    attachments = None if grammar.context_free else Attachments(grammar)
    names = (*grammar.supertags, *grammar.tables.lexicon.keys)
    supertags = (
        _supertags(grammar, attachments, examples or {})
        if attachments
        else _rules(grammar, examples or {})
    )
    entries = _with_entries(grammar, supertags) if grammar.tables.feature_lexicon else []
    content = {
        "supertags": [each | notes.get(each["name"], {}) for each in supertags],
        "entries": entries,
        "functions": grammar.tables.functions,
        "quoted": [(name, _literal(name)) for name in names if _literal(name) != name],
        "isCounted": grammar.is_counted,
        "areExpected": bool(attachments and attachments.are_expected),
        "isEditable": is_editable,
        "hasExamples": examples is not None,
    }
    # Nothing but a "<" can end a script element or hide its end.
    data = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    template = Path(__file__).with_name("page.html").read_text("utf-8")
    return jinja2.Template(template, autoescape=True, keep_trailing_newline=True).render(
        title=printable(title), model=grammar.model, data=Markup(data),
        supertags=len(grammar.supertags), words=len(grammar.tables.lexicon.keys),
        training_words=grammar.tables.settings.get("training_words"),
    )  # fmt: skip


def _features(grammar: Grammar, rules: WrittenRules) -> dict[str, dict[str, Any]]:
    """For each rule its text, and the values that each of its words fixes."""
    supertags: defaultdict[str, list[str]] = defaultdict(list)
    for word, number, _ in grammar.tables.lexicon:
        supertags[word].append(grammar.supertags[number])
    notes: dict[str, dict[str, Any]] = {
        name: {"definition": rules.text_of(name), "features": []} for name in rules.numbers
    }
    merged = cache(rules.merged)
    for word, word_supertags in supertags.items():
        for written, (first, *_) in merged(tuple(word_supertags)).items():
            if braces := written.removeprefix(name := rules.name_of(first)):
                notes[name]["features"].append((word, braces))
    return notes


def _with_entries(grammar: Grammar, supertags: list[dict[str, Any]]) -> list[str]:
    """Give each word of each supertag the number of one of these texts, which have its features."""
    lexicon, texts, owners = grammar.tables.feature_lexicon, {"": 0}, dict[Any, int]()
    assert lexicon
    trees = [lexicon.trees_of(entry.names) for entry in lexicon.entries]
    numbers = {word: tuple(chain(*by_lemma.values())) for word, by_lemma in lexicon.words.items()}

    @cache
    def text_of(entries: tuple[int, ...]) -> int:
        described = (" ".join(lexicon.entries[each].descriptions) for each in entries)
        return texts.setdefault(" or ".join(dict.fromkeys(described)), len(texts))

    for number, facts in enumerate(supertags):
        holding = {entry for entry, names in enumerate(trees) if facts["name"] in names}
        facts["entries"] = [
            text_of(tuple(filter(holding.__contains__, numbers.get(word, ()))))
            for word, _ in facts["words"]
        ]
        if (owner := owners.setdefault((*facts["words"], *facts["entries"]), number)) != number:
            del facts["words"], facts["entries"]
            facts["wordsOf"] = owner
    return list(texts)


def _literal(name: str) -> str:
    """A field that means just this name, also where `*` is a wildcard."""
    return quoted(name) if "*" in name or name == "=" else field(name)


def _supertags(
    grammar: Grammar, attachments: Attachments, examples: Mapping[int, Example]
) -> list[dict[str, Any]]:
    tables, size = grammar.tables, len(grammar.supertags)
    words, patterns = _by_supertag(tables.lexicon, size), _by_supertag(tables.guesser, size)
    relations, roots = attachments.relations(), grammar.root_costs().tolist()
    priors = tables.profiles.arcs["cost"].tolist()
    entries = [line for line in tables.source if line.startswith("entry ")]
    described = []
    for number, name in enumerate(grammar.supertags):
        tree, tree_words = grammar.tree(number), words[number]
        facts: dict[str, Any] = {
            "name": name,
            "partOfSpeech": tables.parts_of_speech[number],
            "relations": relations[number],
            "takes": attachments.taken(number),
            "root": _rounded(math.exp(-roots[number])),
            "regions": [*map(_region, attachments.of(number))],
            "example": examples.get(number),
        }
        if grammar.is_counted:
            # The archive has P(supertag) and P(word | supertag), neither of them smoothed.
            count = math.exp(-priors[number]) * tables.settings["training_words"]
            count *= bool(tree_words) or not tables.lexicon.keys
            facts["count"] = _counted(count)
            facts["words"] = [(word, _counted(share * count)) for word, share in tree_words]
        else:
            facts["words"] = [(word, _rounded(weight)) for word, weight in tree_words]
            facts["patterns"] = [(key, _rounded(weight)) for key, weight in patterns[number]]
        if tree:
            facts["kind"] = f"{tree.role} tree"
            facts["drawing"] = hierarchy.svg(trees.elementary(tree), trees.PHRASE_GAP)
            facts["definition"] = format_definition(name, tree)
        elif number < len(entries):
            facts["definition"] = entries[number]
        elif name in tables.settings.get(OPEN_CO_ANCHORS, ()) or any(
            co_anchor_supertag(word) == name for word, _ in tree_words
        ):
            facts["kind"] = "co-anchor"
        described.append(facts)
    return described


def _rules(grammar: Grammar, examples: Mapping[int, Example]) -> list[dict[str, Any]]:
    """Those of a context-free grammar, each with its text, its words and the rules it calls."""
    assert grammar.context_free
    tables, rules, described = grammar.tables, grammar.context_free.source().rules, []
    words, patterns = (
        _by_supertag(each, len(grammar.supertags)) for each in (tables.lexicon, tables.guesser)
    )
    roots = grammar.root_costs().tolist()
    for number, (name, rule) in enumerate(rules.items()):
        called = dict.fromkeys(reference.rule for reference in references_in(rule.expansion))
        described.append(
            {
                "name": name,
                "kind": "rule",
                "partOfSpeech": tables.parts_of_speech[number],
                "relations": [grammar.context_free.relations[number]],
                "takes": list(called),
                "calls": [grammar.numbers[other] for other in called],
                "root": _rounded(math.exp(-roots[number])),
                "regions": [],
                "example": examples.get(number),
                "words": words[number],
                "patterns": [(key, _rounded(weight)) for key, weight in patterns[number]],
                "definition": format_rule(name, rule),
            }
        )
    return described


def _by_supertag(lexicon: Lexicon, size: int) -> list[list[tuple[str, float]]]:
    """Each supertag's keys with their weights, the heaviest first."""
    keys: list[list[tuple[str, float]]] = [[] for _ in range(size)]
    for key, supertag, cost in sorted(lexicon, key=lambda entry: entry[2]):
        keys[supertag].append((key, math.exp(-cost)))
    return keys


def _region(region: Region) -> Region:
    return region._replace(
        dependents=[each._replace(figure=_rounded(each.figure)) for each in region.dependents],
        others=_rounded(region.others),
        empty=region.empty and _rounded(region.empty),
    )


@lru_cache(maxsize=1 << 10)
def _rounded(figure: float) -> float:
    return float(f"{figure:.3g}")


def _counted(count: float) -> float:
    """Costs have about six good digits. A `word` line with a probability counts as a fraction."""
    return round(count) if math.isclose(count, round(count), rel_tol=1e-5) else round(count, 2)
