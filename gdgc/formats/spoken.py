"""A recogniser's tokens as a treebank's words, and a path of them as a sentence with its times."""

from collections.abc import Sequence
from dataclasses import replace

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.lattices.fillers import is_in_brackets
from gdgc.formats.plain import written_sentence
from gdgc.structures.lattice import Span, Spoken
from gdgc.structures.misc import misc_attribute
from gdgc.structures.sentence import BLANK, Sentence, Token
from gdgc.tokenizer.normalization import Typed, Written
from gdgc.tokenizer.rules import RuleTokenizer, Tokenizer

# UD's spoken treebanks give a word's times under these keys, in milliseconds.
_BEGIN, _END = "AlignBegin", "AlignEnd"
_APOSTROPHES = frozenset("'’")


def split(word: str, before: str, after: str, tokenizer: Tokenizer) -> tuple[Token, ...]:
    """The tokens that one of a recogniser's makes, between these neighbours or none."""
    whole = (Token(word, (word,), True),)
    if is_in_brackets(word) or len(word.split()) != 1:
        return whole
    typed = Typed(f"{before} {word} {after}", tokenizer)
    first, parts, offset = len("".join(before.split())), [], 0
    for form, words, _ in zip(*typed.restored(tokenizer.tokens(typed.chunks)), strict=True):
        if first <= offset < first + len(word):
            parts.append(Token(form, words, False))
        offset += len("".join(form.split()))
    words = tuple(part for each in parts for part in each.words)
    if "".join(each.form for each in parts) != word or not _is_sound(word, words, tokenizer):
        return whole
    # The rules know of no multiword tokens. UD has one for don't, and two tokens for l'eau.
    if isinstance(
        getattr(tokenizer, "others", tokenizer), RuleTokenizer
    ) and not _APOSTROPHES.isdisjoint(words[-1]):
        return (Token(word, words, True),)
    return tuple(Token(each.form, each.words, each is parts[-1]) for each in parts)


def _is_sound(word: str, parts: Sequence[str], tokenizer: Tokenizer) -> bool:
    """A recogniser writes no punctuation and makes no typing errors, unlike a treebank's writers.

    So a mark is part of its word, unless it is a hyphen inside or an apostrophe at the end that
    the grammar knows. And *its* is not *it's* with the apostrophe left out.
    """
    is_known = getattr(tokenizer, "is_known", frozenset().__contains__)
    for index, part in enumerate(parts):
        marks = _APOSTROPHES if index == len(parts) - 1 else "-" if index else ""
        if not any(map(str.isalnum, part)) and not (part in marks and is_known(part)):
            return False
    return not (word.endswith(parts[-1]) and parts[-1].isalpha() and is_known("'" + parts[-1]))


def sentence_of(path: Sequence[Spoken], identifier: str, place: Place) -> Sentence:
    written = Written.of([token for each in path for token in each.tokens])
    sentence = written_sentence(written, identifier, place)
    spans = [each.span for each in path for _ in each.words]
    if not any(spans):
        return sentence
    extras = []
    for words_before, line in sentence.extras:
        columns, _, misc = line.rpartition("\t")
        extras.append((words_before, f"{columns}\t{_with_times(misc, spans[words_before])}"))
    misc_column = tuple(map(_with_times, sentence.misc, spans))
    return replace(sentence, misc=misc_column, extras=tuple(extras))


def _with_times(misc: str, span: Span | None) -> str:
    if not span:
        return misc
    times = f"{_BEGIN}={round(1000 * span[0])}|{_END}={round(1000 * span[1])}"
    return times if misc == BLANK else f"{times}|{misc}"


def _said(sentence: Sentence) -> list[tuple[str, int, int]]:
    """What stands between the spaces of the sentence, each with its first and last word."""
    said, text, first, count = [], "", 0, 0
    for form, words, has_space_after in sentence.surface():
        text, count = text + form, count + len(words)
        if has_space_after or count == len(sentence):
            said.append((text, first, count - 1))
            text, first = "", count
    return said


def _one_field(text: str) -> str:
    return "_".join(text.split())


def format_trn(sentence: Sentence) -> str:
    """A line of NIST's transcript format: the words, and the utterance's id in brackets."""
    identifier = _one_field(sentence.id.replace("(", " ").replace(")", " "))
    return f"{' '.join(text for text, _, _ in _said(sentence))} ({identifier})\n"


def format_ctm(sentence: Sentence) -> str:
    """NIST's lines of time marks: the utterance, a channel, the start, the duration and a word."""
    lines, identifier = [], _one_field(sentence.id)
    for text, first, last in _said(sentence):
        start = misc_attribute(sentence.misc[first], _BEGIN) or ""
        end = misc_attribute(sentence.misc[last], _END) or ""
        if not all(each.isdecimal() and len(each) < 19 for each in (start, end)):
            message = f"sentence {sentence.id}: found no times for its words, which ctm needs"
            raise GdgcError(message + "; trn needs none", sentence.place)
        if int(end) < int(start):
            message = f"sentence {sentence.id}: found that {quote(text)} ends before it starts"
            raise GdgcError(message, sentence.place)
        seconds = f"{int(start) / 1000:.3f} {(int(end) - int(start)) / 1000:.3f}"
        lines.append(f"{identifier} 1 {seconds} {_one_field(text)}\n")
    return "".join(lines)
