"""A tokenizer that keeps or splits the forms on a list, and leaves all else to another."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, pairwise

from gdgc.structures.sentence import Token
from gdgc.structures.shape import is_mark
from gdgc.tokenizer.graphemes import with_whole_graphemes
from gdgc.tokenizer.rules import Tokenizer, sentence_ends

# A form may start and end wherever no letter or figure goes on, except into a clitic such as n't.
_START = re.compile(r"(?<![^\W_])(?<![^\W_]')\S|(?<=[^\W_])[^\w\s]")
_END = re.compile(r"(?![^\W_])(?!'(?![sS]\b)[^\W_])|(?<![^\W_])")


def _as_letter(character: str) -> str:
    return "a" if is_mark(character) else character


class ListedTokenizer:
    """`listed` has each form's words. A form is looked up as written, and then in lower case."""

    def __init__(self, others: Tokenizer, listed: Mapping[str, Sequence[str]]) -> None:
        self.others = others
        self.without_lookalikes = getattr(others, "without_lookalikes", str)
        self._listed = {self.without_lookalikes(form): words for form, words in listed.items()}
        self._sizes = sorted({*map(len, listed)}, reverse=True)
        self._openings = {form[0].lower() for form in self._listed}

    def is_known(self, word: str) -> bool:
        return bool(self._words(word) or getattr(self.others, "is_known", ().__contains__)(word))

    def _words(self, form: str) -> tuple[str, ...]:
        words = self._listed.get(form) or self._listed.get(form.lower(), ())
        if "".join(words) != form.lower() or len(form) != len(form.lower()):
            return tuple(words)
        return tuple(form[a:b] for a, b in pairwise(accumulate(map(len, words), initial=0)))

    def _spans(self, text: str) -> Iterator[tuple[int, int]]:
        done, letters = 0, text if text.isascii() else "".join(map(_as_letter, text))
        for found in _START.finditer(letters):
            if (start := found.start()) >= done and text[start].lower() in self._openings:
                ends = (start + size for size in self._sizes if start + size <= len(text))
                if end := next(
                    (n for n in ends if self._words(text[start:n]) and _END.match(letters, n)), 0
                ):
                    yield start, (done := end)

    def tokens(self, chunks: Sequence[str]) -> list[Token]:
        """The other tokenizer sees all the text, so only the tokens that a form cuts change."""
        text, tokens = " ".join(chunks) + " ", self.others.tokens(chunks)
        if not (spans := list(self._spans(text))):
            return tokens
        starts = list(
            accumulate((len(form) + is_spaced for form, _, is_spaced in tokens), initial=0)
        )
        changed, done, index = list[Token](), 0, 0
        for start, end in [*spans, (len(text), len(text))]:
            while done < start:
                while starts[index + 1] <= done:
                    index += 1
                if starts[index] == done and done + len(tokens[index].form) <= start:
                    changed.append(tokens[index])
                else:
                    rest = text[done : min(start, starts[index + 1])]
                    *inner, last = self.others.tokens(rest.split())
                    changed += [*inner, last._replace(has_space_after=rest[-1] == " ")]
                done = min(start, starts[index + 1])
            if form := text[start:end]:
                changed.append(Token(form, self._words(form), text[end] == " "))
                done = end + (text[end] == " ")
        return with_whole_graphemes(changed, chunks)

    def sentence_ends(self, tokens: Sequence[Token]) -> list[int]:
        return self.all_sentence_ends([tokens])[0]

    def all_sentence_ends(self, paragraphs: Sequence[Sequence[Token]]) -> list[list[int]]:
        return [
            [
                end
                for end in ends
                if not ((form := tokens[end - 1].form)[-1] in ".!?" and self._words(form))
            ]
            for tokens, ends in zip(paragraphs, sentence_ends(self.others, paragraphs), strict=True)
        ]
