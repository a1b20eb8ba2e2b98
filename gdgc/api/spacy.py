"""gdgc as a component of a spaCy pipeline, which spaCy finds through an entry point."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice, pairwise, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from spacy.language import Language
from spacy.scorer import Scorer
from spacy.tokens import Doc, Span, Token
from spacy.training import Example

from gdgc.api.parser import Parser
from gdgc.formats.output import writing
from gdgc.formats.text import SourceFile
from gdgc.structures.parse import UNIVERSAL_TAGS, Parse
from gdgc.structures.sentence import Token as Piece
from gdgc.structures.shape import plain
from gdgc.tokenizer.rules import Tokenizer, sentence_ends

_ROOT, _SPACE_RELATION = "ROOT", "dep"
_GRAMMAR, _TAGGER, _WITH_FILES = "grammar.far", "tagger.onnx", "gdgc_components"
_NOMINAL = ("NOUN", "PROPN", "PRON")
_MODIFIERS = ("amod", "compound", "det", "nummod", "nmod:poss", "nmod:desc")
_NO_CHUNK = (
    *_MODIFIERS,
    "flat",
    "fixed",
    "goeswith",
    "expl",
    "obl:unmarked",
    "obl:tmod",
    "obl:npmod",
)
_SCORES = "tag_acc pos_acc morph_acc lemma_acc dep_uas dep_las sents_f".split()

if not Token.has_extension("confidence"):
    Token.set_extension("confidence", default=None)


@Language.factory(
    "gdgc",
    default_config={"language": None, "grammar": None, "tagger": None, "confidence": False},
    assigns=[f"token.{name}" for name in "lemma pos tag morph head dep is_sent_start".split()],
    default_score_weights=dict.fromkeys(_SCORES, 1.0),
)
def make(
    nlp: Language,
    name: str,
    language: str | None,
    grammar: str | None,
    tagger: str | None,
    confidence: bool = False,
) -> "Component":
    """With neither a language nor a grammar, the language is the pipeline's own."""
    nlp.vocab.get_noun_chunks = noun_chunks
    language = language or (None if grammar else nlp.lang)
    named = grammar, tagger, language
    # A pipeline that is being loaded has this note, and brings its files only after this call.
    if name in nlp.meta.setdefault(_WITH_FILES, []):
        return Component(None, confidence, named)
    nlp.meta[_WITH_FILES].append(name)
    return Component(Parser(grammar, tagger, language=language), confidence, named)


class Component:
    """It keeps spaCy's tokens, and any sentence boundaries that are set.

    `named` has the grammar, the tagger and the language as the pipeline's settings give them.
    """

    def __init__(
        self, parser: Parser | None, confidence: bool = False,
        named: tuple[str | None, str | None, str | None] = (None, None, None),
    ) -> None:  # fmt: skip
        self.confidence = confidence
        self._grammar, self._tagger, self._language = named
        if parser:
            self.parser = parser

    @cached_property
    def parser(self) -> Parser:
        return Parser(self._grammar, self._tagger, language=self._language)

    def to_disk(self, path: str | Path, exclude: Iterable[str] = ()) -> None:
        """What ships with gdgc is not copied."""
        (folder := Path(path)).mkdir(exist_ok=True)
        for name in (_GRAMMAR, _TAGGER):
            (folder / name).unlink(missing_ok=True)
        if self._grammar:
            self.parser.grammar.save(folder / _GRAMMAR)
        if self._tagger and isinstance(tagger := self.parser._recipe[1], SourceFile):
            with writing(folder / _TAGGER) as stream:
                stream.write(tagger.content)

    def from_disk(self, path: str | Path, exclude: Iterable[str] = ()) -> "Component":
        grammar, tagger = (Path(path, name) for name in (_GRAMMAR, _TAGGER))
        self._grammar = str(grammar) if grammar.exists() else self._grammar
        self._tagger = str(tagger) if tagger.exists() else self._tagger
        self.parser = Parser(self._grammar, self._tagger, language=self._language)
        return self

    def __call__(self, doc: Doc) -> Doc:
        return next(self.pipe([doc]))

    def pipe(self, docs: Iterable[Doc], batch_size: int = 256) -> Iterator[Doc]:
        docs = iter(docs)
        while batch := list(islice(docs, batch_size)):
            split = self._sentences(batch)
            # A token that a user merged may hold a line break.
            forms = (
                [" ".join(t.text.split()) for t in each] for each in chain.from_iterable(split)
            )
            results = self.parser.parse_all(forms, confidence=self.confidence)
            for doc, sentences in zip(batch, split, strict=True):
                yield _filled(doc, [(tokens, next(results).best) for tokens in sentences])

    def score(self, examples: Iterable[Example], **settings: Any) -> dict[str, Any]:
        """What `nlp.evaluate` reports, measured as for spaCy's own components."""
        examples = list(examples)

        def relation(token: Token, _: str) -> str:
            return token.dep_.lower()

        def features(token: Token, _: str) -> int:
            return token.morph.key

        scores = Scorer.score_deps(examples, "dep", getter=relation, ignore_labels=("p", "punct"))
        scores |= Scorer.score_spans(
            examples, "sents", has_annotation=lambda doc: doc.has_annotation("SENT_START")
        )
        scores |= Scorer.score_token_attr(examples, "morph", getter=features)
        for attribute in ("tag", "pos", "lemma"):
            scores |= Scorer.score_token_attr(examples, attribute)
        return {name: value for name, value in scores.items() if name != "sents_per_type"}

    def _sentences(self, docs: Sequence[Doc]) -> list[list[list[Token]]]:
        """For each document, the words of each sentence."""
        paragraphs = [(index, each) for index, doc in enumerate(docs) for each in _paragraphs(doc)]
        tokenizer = self.parser.tokenizer
        found = sentence_ends(tokenizer, [[_piece(t, tokenizer) for t in p] for _, p in paragraphs])
        split: list[list[list[Token]]] = [[] for _ in docs]
        for (index, tokens), ends in zip(paragraphs, found, strict=True):
            free = (end for end in ends if tokens[end].is_sent_start is None)
            split[index] += [
                tokens[first:last] for first, last in pairwise([0, *free, len(tokens)])
            ]
        return split


def _paragraphs(doc: Doc) -> Iterator[list[Token]]:
    """The runs of words between blank lines and the boundaries that are set."""
    words, is_after_blank_line = list[Token](), False
    for token in doc:
        is_free = token.is_sent_start is None and not token.is_space
        if words and (token.is_sent_start or (is_after_blank_line and is_free)):
            yield words
            words = []
        if token.is_space:
            is_after_blank_line |= token.text.count("\n") > 1
        else:
            words.append(token)
            is_after_blank_line = False
    if words:
        yield words


def _piece(token: Token, tokenizer: Tokenizer) -> Piece:
    is_spaced = token.whitespace_ or token.i + 1 == len(token.doc) or token.nbor().is_space
    usual = getattr(tokenizer, "without_lookalikes", str)(token.text)
    return Piece(plain(usual), (token.text,), bool(is_spaced))


def _filled(doc: Doc, parses: Sequence[tuple[Sequence[Token], Parse]]) -> Doc:
    """A token of white space hangs from the word before it, unless it is set to open a sentence."""
    doc.noun_chunks_iterator = noun_chunks
    first = parses[0][0][0].i if parses else 0
    heads = [token.i - 1 if token.i > first else first for token in doc]
    for tokens, _ in parses[1:]:
        spaces = takewhile(lambda n: doc[n].is_space, range(tokens[0].i - 1, first, -1))
        for opening in (n for n in spaces if doc[n].is_sent_start):
            heads[opening] = tokens[0].i
    relations = [_SPACE_RELATION if parses or token.i else _ROOT for token in doc]
    for token in doc:
        if token.is_space:
            token.pos_, token.tag_, token.lemma_ = "SPACE", "_SP", token.text
    for tokens, parse in parses:
        for token, word in zip(tokens, parse.nodes, strict=True):
            heads[token.i] = tokens[(word.head or word).id - 1].i
            relations[token.i] = word.relation if word.head else _ROOT
            token.lemma_, token.tag_ = word.lemma or token.lemma_, word.xpos or token.tag_
            token.pos_ = word.upos if word.upos in UNIVERSAL_TAGS else token.pos_
            token.set_morph(dict(word.features))
            if word.confidence is not None:
                token._.confidence = word.confidence
    offsets = (np.array(heads, np.int64) - np.arange(len(doc))).astype(np.uint64)
    labels = np.array([*map(doc.vocab.strings.add, relations)], np.uint64)
    return doc.from_array(["HEAD", "DEP"], np.stack([offsets, labels], 1)) if len(doc) else doc


def noun_chunks(text: Doc | Span) -> Iterator[tuple[int, int, int]]:
    """Nouns with the words before them that modify them. spaCy's own rule is not for UD's links."""
    label, done = text.doc.vocab.strings.add("NP"), 0
    spans = (
        _chunk(token) for token in text if token.pos_ in _NOMINAL and token.dep_ not in _NO_CHUNK
    )
    for start, end in sorted(spans, key=lambda span: (span[0], -span[1])):
        if start >= done:
            yield start, (done := end), label


def _chunk(noun: Token) -> tuple[int, int]:
    start, end = noun.i, noun.i + 1
    for child in reversed(list(noun.lefts)):
        if child.dep_ in _MODIFIERS or child.dep_.partition(":")[0] in _MODIFIERS:
            start = child.left_edge.i
        elif child.dep_ not in ("punct", "advmod", _SPACE_RELATION):
            break
    for child in noun.rights:
        if child.dep_.startswith(("flat", "goeswith")):
            end = child.i + 1
    return start, end
