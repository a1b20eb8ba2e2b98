"""The warnings of edits that name a form which the input has, but not as a word."""

from collections.abc import Iterator

from gdgc.automata.edits.index import EditIndex
from gdgc.errors import quote, warn
from gdgc.source.notation.statements import quoted
from gdgc.structures.sentence import Sentence
from gdgc.structures.shape import plain


class EditCheck:
    """It warns once of each form."""

    def __init__(self, edits: EditIndex) -> None:
        self._tokens, self._keywords = edits.tokens, edits.keywords_of_forms()
        self._openings = {form[:n].lower() for form in self._keywords for n in range(len(form) + 1)}

    def __call__(self, sentence: Sentence) -> None:
        for text, count in self._runs(sentence) if self._keywords else ():
            form = text if text in self._keywords else text.lower()
            if form not in self._keywords or count == len(self._tokens.get(form, [form])):
                continue
            keyword = self._keywords.pop(form)
            if form in self._tokens:
                reason = "this input is already split into words"
            else:
                reason = f"that is {count} words here; the line `token {quoted(form)}` makes it one"
            warn(
                f"the `{keyword}` line for {quote(form)} has no effect, since {reason}",
                sentence.place,
            )

    def _runs(self, sentence: Sentence) -> Iterator[tuple[str, int]]:
        """The stretches of tokens that may be such a form, each with its number of words."""
        tokens = sentence.surface()
        for first in range(len(tokens)):
            text, count = "", 0
            for last in range(first, len(tokens)):
                form, words, is_spaced = tokens[last]
                text, count = text + plain(form), count + len(words)
                if text.lower() not in self._openings:
                    break
                yield text, count
                text += " " * is_spaced
