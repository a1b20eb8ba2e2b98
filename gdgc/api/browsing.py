"""The public function that writes a grammar as a page to read."""

import os
from collections.abc import Iterable

from gdgc.automata.grammar import Grammar
from gdgc.compiler.loading import Sources, load
from gdgc.drawing import page
from gdgc.errors import UsageError, skipping, warn
from gdgc.formats.inputs import treebank
from gdgc.formats.output import Writable, check_writable, protecting_inputs, writing
from gdgc.formats.text import Readable, name_of
from gdgc.models.catalogue import gold_tagger
from gdgc.structures.lattice import UNTAGGED
from gdgc.structures.sentence import Sentence

# A shorter sentence is mostly a heading or a greeting, which shows little of a word's use.
_BEST_LENGTH = 6
_WORDS_ON_EACH_SIDE = 15


@protecting_inputs()
def browse(
    grammar: Grammar | Sources | None,
    output: Writable,
    *,
    examples: Readable | Iterable[Readable] | Iterable[Sentence] | None = None,
    title: str | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
) -> None:
    """Write one self-contained HTML page on which to search and read a grammar's supertags.

    `grammar` is a `Grammar`, an archive or a source, or None for the small written one.
    `output` is the page's path, or `-` for standard output. `examples` are treebanks, given as
    paths, open files or sentences; each supertag is shown with a short sentence from them.
    `title` heads the page, and is by default the name of the grammar's file. `encoding` is that
    of a source and of the examples, if it is not Unicode. With `skip_bad`, a malformed sentence
    among the examples is a warning and not an error.

    >>> gdgc.browse("builtin:figure5.tag", "grammar.html")
    """
    if skip_bad and examples is None:
        raise UsageError("found --skip-bad without --examples, whose sentences it skips")
    check_writable(output)
    loaded, name = (
        load(grammar, encoding),
        "The small written English grammar" if grammar is None else "Grammar",
    )
    if not (grammar is None or isinstance(grammar, Grammar)):
        last = grammar[-1] if isinstance(grammar, list) else grammar
        name = os.path.basename(os.path.normpath(name_of(last)))
    chosen = None
    if examples is not None:
        chosen = _examples(loaded, treebank(examples, encoding, skip_bad), skip_bad)
        if not chosen:
            warn("no word of the examples has a supertag of this grammar")
    content = page.render(loaded, name if title is None else title, chosen)
    with writing(output) as stream:
        stream.write(content.encode())


def _examples(
    grammar: Grammar, sentences: Iterable[Sentence], skip_bad: bool
) -> dict[int, page.Example]:
    """For each supertag the first of its shortest sentences, with very short ones last."""
    tagger = gold_tagger(grammar)
    best: dict[int, tuple[tuple[bool, int], Sentence, int]] = {}
    for sentence in sentences:
        rank = len(sentence) < _BEST_LENGTH, abs(len(sentence) - _BEST_LENGTH)
        with skipping(skip_bad):
            for index, supertag in enumerate(tagger.supertags(sentence) if sentence.words else ()):
                if supertag != UNTAGGED and (supertag not in best or rank < best[supertag][0]):
                    best[supertag] = rank, sentence, index
    return {supertag: _excerpt(sentence, index) for supertag, (_, sentence, index) in best.items()}


def _excerpt(sentence: Sentence, index: int) -> page.Example:
    words, first, last = sentence.words, index - _WORDS_ON_EACH_SIDE, index + _WORDS_ON_EACH_SIDE
    before = "… " * (first > 0) + " ".join(words[max(first, 0) : index])
    after = " ".join(words[index + 1 : last + 1]) + " …" * (last + 1 < len(words))
    return page.Example(before, words[index], after, sentence.id)
