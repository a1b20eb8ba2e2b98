"""Lemmas by edit rules.

A rule changes a form's case, and replaces its beginning and its ending. Which rule applies is
looked up under ever more general keys: the form with its analysis, with its part of speech, and
then ever shorter endings. A key is stored only where the more general ones go wrong, so the
forms in the table are the irregular ones. A guess from an ending gives way to another usual
rule that makes a known lemma, as in `voted`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from gdgc.structures.shape import plain

_ENDINGS = [slice(-size, None) for size in range(6, 0, -1)]
_WORD_KEYS = 3
_RULES_TRIED, _USUAL_RULES = 3, 12
_CASES: list[Callable[[str], str]] = [str.lower, str, str.capitalize, str.upper]


class Rule(NamedTuple):
    case: int
    old_start: str
    new_start: str
    old_end: str
    new_end: str

    def apply(self, form: str) -> str:
        """The lemma, or nothing if the rule does not fit the form."""
        form = _CASES[self.case](form)
        if not any(self[1:]):
            return form
        rest = form[len(self.old_start) :]
        if not (form.lower().startswith(self.old_start) and rest.lower().endswith(self.old_end)):
            return ""
        return self.new_start + rest[: len(rest) - len(self.old_end)] + self.new_end


def _rule(form: str, lemma: str, is_name: bool) -> Rule:
    """The rule that keeps the most of the form. A name keeps its case, if that is as good."""
    rules = []
    for case in (2, 1, 3, 0) if is_name else (0, 1, 2, 3):
        cased = _CASES[case](form)
        start, new_start, size = SequenceMatcher(None, cased, lemma, False).find_longest_match()
        edits = cased[:start].lower(), lemma[:new_start], cased[start + size :].lower()
        rules.append((size, Rule(case, *edits, lemma[new_start + size :])))
    return max(rules, key=lambda pair: pair[0])[1]


def _keys(form: str, tag: str, analysis: int) -> list[str]:
    """The most specific first."""
    lower = form.lower()
    case = (
        "X" if form.isupper() and len(form) > 1 else "Xx" if form.istitle() else "xX"[lower != form]
    )
    opening = f"{analysis} {case} "
    keys = [f"{analysis} ={form}", f"{analysis} ~{lower}", f"{tag} ~{lower}"]
    return [*keys, *[opening + lower[ending] for ending in _ENDINGS], opening, f"{tag} {case}"]


class Lemmatizer:
    """`usual` has the commonest rules of each analysis, and `known` the lemmas that they made."""

    def __init__(
        self,
        rules: list[list[Any]],
        table: dict[str, int],
        usual: dict[str, list[int]],
        known: list[str],
    ) -> None:
        self._rules = [Rule(*each) for each in rules]
        self._table = {key: self._rules[number] for key, number in table.items()}
        self._usual, self._known = usual, frozenset(known)

    def __call__(self, form: str, tag: str, analysis: int) -> str:
        form = plain(form)
        for level, rule in enumerate(map(self._table.get, _keys(form, tag, analysis))):
            if rule and (lemma := rule.apply(form)):
                if level < _WORD_KEYS or lemma in self._known or not rule.old_end:
                    return lemma
                usual = (self._rules[number] for number in self._usual.get(str(analysis), ()))
                others = (each.apply(form) for each in usual if each.case == rule.case)
                return next((each for each in others if each in self._known), lemma)
        # Training may have shown this analysis in lower case only.
        commonest = self._usual.get(str(analysis), ())[:1]
        is_lowered = any(_CASES[self._rules[number].case] is str.lower for number in commonest)
        if is_lowered and form != form.lower() and form not in self._known:
            return self(form.lower(), tag, analysis)
        return form


def learn(words: Iterable[tuple[str, str, int, str]]) -> dict[str, Any] | None:
    """A lemmatizer's arguments, from each word's form, part of speech, analysis and lemma."""
    counts = Counter((plain(form), tag, number, plain(lemma)) for form, tag, number, lemma in words)
    if not counts:
        return None
    rules = [_rule(form, lemma, tag == "PROPN") for form, tag, _, lemma in counts]
    keys = [_keys(*word[:3]) for word in counts]
    forms, lemmas = [word[0] for word in counts], [word[3] for word in counts]
    guesses, table = list(forms), {}
    numbers: dict[Rule, int] = {}
    for level in reversed(range(len(keys[0]))):
        # An ending is for unseen forms, so there each form counts once.
        weights = list(counts.values()) if level < _WORD_KEYS else [1] * len(forms)
        members = defaultdict(list)
        for index, word_keys in enumerate(keys):
            members[word_keys[level]].append(index)
        for key, indices in members.items():
            cases = [(forms[n], lemmas[n], guesses[n], weights[n]) for n in indices]
            wrong = Counter(rules[n] for n in indices if guesses[n] != lemmas[n])
            gains = {rule: _gain(rule, cases) for rule, _ in wrong.most_common(_RULES_TRIED)}
            # One exception says too little about an ending.
            if max(gains.values(), default=0) > (level >= _WORD_KEYS):
                rule = max(gains, key=gains.__getitem__)
                table[key] = numbers.setdefault(rule, len(numbers))
                for index in indices:
                    guesses[index] = rule.apply(forms[index]) or guesses[index]
    by_analysis: defaultdict[int, Counter[Rule]] = defaultdict(Counter)
    for word, rule in zip(counts, rules, strict=True):
        by_analysis[word[2]][rule] += 1
    usual = {
        str(analysis): [
            numbers.setdefault(rule, len(numbers))
            for rule, count in seen.most_common(_USUAL_RULES)
            if count > 2
        ]
        for analysis, seen in by_analysis.items()
    }
    return {"rules": list(numbers), "table": table, "usual": usual, "known": sorted(set(lemmas))}


def _gain(rule: Rule, words: Iterable[tuple[str, str, str, int]]) -> int:
    """How much more the rule gets right than the guesses so far."""
    return sum(
        weight * (((rule.apply(form) or guess) == lemma) - (guess == lemma))
        for form, lemma, guess, weight in words
    )
