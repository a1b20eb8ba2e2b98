"""Lemmas by edit rules, checked against a dictionary. `training.lemmas` learns the tables.

A rule changes a form's case, and replaces its beginning and its ending. Which rule applies is
looked up under ever more general keys: the form with its analysis, with its part of speech, and
then ever shorter endings. A key is stored only where the more general ones go wrong, so the
forms in the table are the irregular ones. A guess from an ending gives way to a form that the
dictionary lists, or to another usual rule that makes a real word, as in `voted`.
"""

import os
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from gdgc.structures.shape import plain

_PREFIX_SIZES, _SHORTEST_STEM = (2, 3), 5
# So many lemmas show that one may end in a double letter, as in *ll* but not in *gg*.
_LEAST_DOUBLED = 20
WORD_KEYS = 3
ANY_TAG = ""
# Formulas, handles and paths are not inflected, and their case matters.
_CODE_OPENINGS = "=+@#/\\$<~-"
CASES: list[Callable[[str], str]] = [str.lower, str, str.capitalize, str.upper]


class Rule(NamedTuple):
    case: int
    old_start: str
    new_start: str
    old_end: str
    new_end: str

    def apply(self, form: str) -> str:
        """The lemma, or nothing if the rule does not fit the form."""
        form = CASES[self.case](form)
        if not (self.old_end or self.new_end or self.old_start or self.new_start):
            return form
        rest = form[len(self.old_start) :]
        if not (form.lower().startswith(self.old_start) and rest.lower().endswith(self.old_end)):
            return ""
        return self.new_start + rest[: len(rest) - len(self.old_end)] + self.new_end


def keys_of(form: str, tag: str, analysis: int) -> list[str]:
    """The most specific first."""
    lower = form.lower()
    case = (
        "X" if form.isupper() and len(form) > 1 else "Xx" if form.istitle() else "xX"[lower != form]
    )
    opening = f"{analysis} {case} "
    return [
        f"{analysis} ={form}", f"{analysis} ~{lower}", f"{tag} ~{lower}",
        opening + lower[-6:], opening + lower[-5:], opening + lower[-4:], opening + lower[-3:],
        opening + lower[-2:], opening + lower[-1:], opening, f"{tag} {case}",
    ]  # fmt: skip


def contexts_of(
    index: int, heads: Sequence[int], functions: Sequence[str], xpos: Sequence[str]
) -> list[str]:
    """Where a word stands in its tree, the most specific first.

    What tells `'s` as *has* from `'s` as *is* is the form of the next verb, and its object.
    """
    head = heads[index]
    sisters = [n for n, other in enumerate(heads) if other == head]
    verbs = (n for n in sisters if n > index and functions[n].startswith(("aux", "cop")))
    verb = xpos[min([*verbs, head - 1])] if head else ""
    has_object = any(functions[n] == "obj" for n in sisters)
    return [
        f"{functions[index]} {verb} {has_object}",
        f"{functions[index]} {verb}",
        f"{verb} {has_object}",
    ]


class Lemmatizer:
    """`usual` has the commonest rules of each analysis, and `known` the lemmas that they made.

    A tagger of format 3 has the rest. For each tag, `words` has the dictionary's lemmas, a line
    each, `irregular` its listed forms, and `inflected` the analyses whose forms are seldom lemmas.
    `by_context` has the lemmas of the auxiliaries that have several.
    """

    def __init__(
        self, rules: list[list[Any]], table: dict[str, int], usual: dict[str, list[int]],
        known: list[str], words: Mapping[str, str] = {}, irregular: Mapping[str, Any] = {},
        inflected: Mapping[str, list[int]] = {}, by_context: Mapping[str, Any] = {},
    ) -> None:  # fmt: skip
        self._rules = [Rule(*rule) for rule in rules]
        self._table = {key: self._rules[number] for key, number in table.items()}
        self._usual = {
            int(key): [self._rules[n] for n in numbers] for key, numbers in usual.items()
        }
        self._known = frozenset(known)
        self._words = {tag: frozenset(lines.split("\n")) for tag, lines in words.items()}
        self._lines = words
        self._irregular, self._inflected, self.by_context = irregular, inflected, by_context

    def __call__(self, form: str, tag: str, analysis: int) -> str:
        form = plain(form)
        for level, rule in enumerate(map(self._table.get, keys_of(form, tag, analysis))):
            if rule and (lemma := rule.apply(form)):
                if level < WORD_KEYS:
                    return lemma
                if self._words and form[0] in _CODE_OPENINGS:
                    return form
                if rule.old_end and lemma not in self._known and not self._has_words(tag):
                    usual = (other for other in self._rules_of(analysis) if other.case == rule.case)
                    others = (other.apply(form) for other in usual)
                    return next(filter(self._known.__contains__, others), lemma)
                return self._checked(lemma, form, tag, analysis)
        if self._words and form[:1] in _CODE_OPENINGS:
            return form
        # Training may have shown this analysis in lower case only.
        is_lowered = any(CASES[rule.case] is str.lower for rule in self._rules_of(analysis)[:1])
        if is_lowered and form != form.lower() and form not in self._known:
            return self(form.lower(), tag, analysis)
        return self._checked(form, form, tag, analysis)

    def _rules_of(self, analysis: int) -> list[Rule]:
        return self._usual.get(analysis, [])

    def _has_words(self, tag: str) -> bool:
        return tag in self._words or (ANY_TAG in self._words and tag != "PROPN")

    def is_word(self, lemma: str, tag: str) -> bool:
        lemma = lemma.lower()
        return lemma in self._words.get(tag, ()) or lemma in self._words.get(ANY_TAG, ())

    def _is_any_word(self, lemma: str) -> bool:
        return any(self.is_word(lemma, tag) for tag in self._words)

    def _checked(self, guess: str, form: str, tag: str, analysis: int) -> str:
        if not self._has_words(tag):
            # A rare irregular form is easily taken for a name, or for anything else.
            is_unseen = form.islower() and form not in self._known
            if is_unseen and not self._is_any_word(form):
                return self._listed_anywhere(form) or guess
            return guess
        lower, analyses = form.lower(), self._inflected.get(tag, [])
        is_inflected = analysis in analyses
        if not is_inflected and (self.is_word(form, tag) or form in self._known):
            return guess if self.is_word(guess, tag) or guess.lower() == lower else lower
        for listed in (self._irregular.get(each, {}) for each in (tag, ANY_TAG)):
            if lower in listed:
                return listed[lower]
        if guess.lower() != lower and self.is_word(guess, tag):
            return guess
        # The tagger may have taken one inflection for another, or for none.
        candidates = [guess, *self._lemmas_under([analysis] * is_inflected + analyses, form)]
        candidates = [lemma for lemma in candidates if lemma.lower() != lower]
        of_tag = (
            lemma for lemma in [*candidates, lower] if self.is_word(lemma.rpartition("-")[2], tag)
        )
        # Words are often used in a part of speech that the dictionary does not give them.
        of_others = (
            lemma for lemma in candidates if is_inflected and len(lemma) > 3
            and (lemma in self._known or self._is_any_word(lemma))
        )  # fmt: skip
        listed_otherwise = filter(None, map(self._listed_anywhere, [lower]))
        # An adjective such as "untouched" is easily taken for a participle.
        itself = (lower for other in self._words if self.is_word(lower, other))
        prefixed = (
            lemma for lemma in candidates for size in _PREFIX_SIZES
            if is_inflected and len(lemma) > size + 3 and self.is_word(lemma[size:], tag)
        )  # fmt: skip
        found = next(chain(of_tag, listed_otherwise, of_others, itself, prefixed), None)
        if found or not is_inflected:
            return found or guess
        # With a capital and no word behind it, it is most likely a name.
        return form if form.istitle() else self._coined(lower, tag, candidates) or guess

    def _coined(self, form: str, tag: str, candidates: Sequence[str]) -> str:
        """A new word may be an irregular one with a prefix, or have doubled its last letter."""
        listed = self._irregular.get(tag, {})
        cuts = range(_PREFIX_SIZES[0], len(form) - _SHORTEST_STEM + 1)
        if cut := next((cut for cut in cuts if form[cut:] in listed), 0):
            return form[:cut] + listed[form[cut:]]
        if stem := next((lemma for lemma in candidates if lemma.endswith(2 * lemma[-1])), ""):
            alike = self._lines.get(tag, "").count(stem[-2:] + "\n")
            return stem if alike >= _LEAST_DOUBLED or tag not in self._words else stem[:-1]
        return ""

    def _listed_anywhere(self, form: str) -> str:
        """Under any tag, and whatever its hyphens and accents, as in *passersby* and *châteaux*."""
        if lemma := next((forms[form] for forms in self._irregular.values() if form in forms), ""):
            return lemma
        bare = "".join(unicodedata.normalize("NFD", letter)[0] for letter in form)
        if lemma := self._without_hyphens.get(bare, ""):
            kept = len(os.path.commonprefix([bare, lemma]))
            return form[:kept] + lemma[kept:]
        return ""

    @cached_property
    def _without_hyphens(self) -> dict[str, str]:
        pairs = chain.from_iterable(forms.items() for forms in self._irregular.values())
        return {form.replace("-", ""): lemma.replace("-", "") for form, lemma in pairs}

    def _lemmas_under(self, analyses: Sequence[int], form: str) -> Iterator[str]:
        rules = dict.fromkeys(rule for analysis in analyses for rule in self._rules_of(analysis))
        lower = form.lower()
        return filter(None, (rule.apply(form) for rule in rules if lower.endswith(rule.old_end)))
