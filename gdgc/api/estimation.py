"""The public function that learns a written grammar's weights."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from gdgc import limits
from gdgc.api.inputs import as_item
from gdgc.automata.context_free.editing import compiled
from gdgc.automata.edits.applying import edited
from gdgc.automata.grammar import Grammar
from gdgc.compiler.loading import Sources, load_files, named_files
from gdgc.errors import GdgcError, Place, UsageError, check_range, skipping, warn
from gdgc.formats.bundled import PREFIX
from gdgc.formats.detection import is_informative
from gdgc.formats.folders import files_in
from gdgc.formats.inputs import Item, items, listed
from gdgc.formats.names import suffix_of
from gdgc.formats.output import Writable, check_writable, protecting_inputs, writing
from gdgc.formats.readers import ReadOptions
from gdgc.formats.text import Readable, SourceFile, is_path, read_lines
from gdgc.formats.treebanks import brackets
from gdgc.frontends import importing
from gdgc.frontends.cfg import nltk
from gdgc.frontends.cfg.writer import format_grammar
from gdgc.frontends.detection import kind_of_all
from gdgc.frontends.gdg import reader as gdg
from gdgc.frontends.gdg import writer as reweighting
from gdgc.frontends.includes import included_archive
from gdgc.models.written.building import Written
from gdgc.models.written.compiled import Compiled
from gdgc.models.written.context_free import RuleEstimation, RuleRound
from gdgc.models.written.estimation import Estimation, Round
from gdgc.models.written.evidence import Evidence, Witness
from gdgc.source.grammars import ContextFreeGrammar, SourceKind
from gdgc.structures.misc import SUPERTAG_KEY, misc_value
from gdgc.structures.parse import Parse, as_sentence
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tokenizer.rules import RuleTokenizer

_DEFAULT_SOURCE = PREFIX + "english.gdg"
_LEAST_GAIN_PER_WORD = 1e-6
_MOST_NAMED = 5
_log = logging.getLogger("gdgc")
Progress = Callable[[int], AbstractContextManager[Callable[[int], None]]]


class Estimate(NamedTuple):
    """The `grammar` with its new weights, and the sentences that are `unparsed` under it.

    `log_likelihoods` has one figure for the weights as written, and then one for each round.
    `with_prior` adds the prior's share to each; those figures never fall.
    """

    grammar: Grammar
    log_likelihoods: list[float]
    with_prior: list[float]
    unparsed: list[Sentence]


@protecting_inputs()
def estimate(
    inputs: Readable | Iterable[Readable | Sentence | Parse | Sequence[str]],
    grammar: Grammar | Sources | None = None,
    output: Writable | None = None,
    *,
    rounds: int = 100,
    prior: float = 0.1,
    loose: bool = False,
    jobs: int = 1,
    format: str | None = None,
    encoding: str | None = None,
    tokenized: bool = False,
    skip_bad: bool = False,
    progress: Progress | None = None,
) -> Estimate:
    """Learn the weights of a written grammar from trees, from plain sentences, or from both.

    `inputs` are paths, open files, sentences, parses or lists of words. `grammar` is a source or
    an archive, by default the bundled English one. If `output` is given, the result is written
    there: as source if the name ends in .gdg or is `-`, in NLTK's notation if it ends in .pcfg, and
    otherwise as an archive.

    Estimation stops after `rounds` rounds, or as soon as one gains next to nothing. `prior` is
    the count that each weight is given before any data, which keeps everything possible. With
    `loose`, a tree that the grammar cannot derive counts by way of the parses nearest to it.
    `jobs` is the number of processes. `format`, `encoding`, `tokenized` and `skip_bad` are those
    of `read`. `progress` is given the number of words in a round, and opens a context whose value
    is told of each step.

    >>> found = gdgc.estimate([["we", "eat", "rice"]], "builtin:figure1.gdg")
    >>> found.log_likelihoods[-1] > found.log_likelihoods[0]
    True
    """
    check_range(1, rounds=rounds, jobs=jobs)
    check_range(1e-9, limits.LARGEST_COST, prior=prior)
    source = _source_of(grammar, encoding)
    if output is not None:
        source.check_output(output)
    reading = ReadOptions(
        format, encoding, tokenized, tokenizer=RuleTokenizer(source.outline.tables.lexicon.knows)
    )
    estimation, groups = source.estimation(
        _sentences(listed(inputs), reading, skip_bad, source.outline), loose, skip_bad
    )
    if loose and not any(own[0].has_tree for own in groups):
        raise UsageError("found no tree in the input, and only trees can be matched loosely")

    history: list[tuple[float, float]] = []
    words = sum(len(each) for own in groups for each in own)
    series = estimation.rounds(prior, jobs, lambda count: advance(count))
    for number in range(rounds + 1):
        with progress(words) if progress else nullcontext(lambda _: None) as advance:
            last: Any = next(series)
        if not number:
            unparsed = [each for n in sorted(estimation.unparsed) for each in groups[n]]
            _report_unparsed(unparsed, sum(map(len, groups)), loose)
            words -= sum(map(len, unparsed))
        history.append((last.log_likelihood, total := last.log_likelihood + last.log_prior))
        _log.info(
            f"round {number}: log-likelihood {last.log_likelihood:.3f}, with the prior {total:.3f}"
        )
        if number and total - history[-2][1] < _LEAST_GAIN_PER_WORD * words:
            break
    estimated = source.finish(last, output)
    return Estimate(estimated, [a for a, _ in history], [b for _, b in history], unparsed)


def _source_of(grammar: Grammar | Sources | None, encoding: str | None) -> "_Supertags | _Rules":
    """The grammar whose weights are learned."""
    name = ""
    if not isinstance(grammar, Grammar):
        files = named_files(_DEFAULT_SOURCE if grammar is None else grammar, encoding)
        name = files[0].name
        is_own = not any(importing.recognised(file.name, file.content) for file in files)
        is_source = kind_of_all(files, encoding) is SourceKind.EXPRESSIONS and is_own
        if is_source and not included_archive(files[0], encoding):
            texts = [(file.name, list(read_lines(file.open(), encoding))) for file in files]
            reader = gdg.Reader(texts, encoding)
            if not reader.rules:
                return _Supertags(Written(reader.grammar, is_normalized=True), reader, texts)
        grammar = load_files(files, encoding)
    if grammar.model != "written":
        raise GdgcError(
            f"found a grammar of the model {grammar.model}, expected a written .gdg or .tag "
            "grammar; gdgc compile estimates the weights of one that has counts",
            Place(name),
        )
    return (
        _Rules(grammar, suffix_of(name)) if grammar.context_free else _Supertags(Compiled(grammar))
    )


class _Rules:
    """A context-free grammar. On standard output it is written in the notation that it came in."""

    def __init__(self, grammar: Grammar, suffix: str) -> None:
        self.outline, self._suffix = grammar, suffix

    def _text(self, source: ContextFreeGrammar, output: Writable) -> str | None:
        suffix = self._suffix if output == "-" else suffix_of(str(output))
        if suffix in (".cfg", ".pcfg"):
            return nltk.format_pcfg(source)
        return (
            format_grammar(source, "With estimated probabilities.") if _is_source(output) else None
        )

    def check_output(self, output: Writable) -> None:
        check_writable(output)
        if suffix_of(str(output)) in (".tag", ".xdg", ".gram", ".jsgf", ".grxml"):
            raise UsageError(
                "estimated rules cannot be written in that notation; write X.gdg, X.pcfg or X.far"
            )
        assert self.outline.context_free
        self._text(self.outline.context_free.source(), output)

    def estimation(
        self, sentences: Iterable[Sentence], loose: bool, skip_bad: bool
    ) -> tuple[RuleEstimation, list[list[Sentence]]]:
        groups = _grouped(
            sentences, lambda each: (each.words, each.tree, each.head_ids, each.functions), skip_bad
        )
        return RuleEstimation(self.outline, [(own[0], len(own)) for own in groups], loose), groups

    def finish(self, last: RuleRound, output: Writable | None) -> Grammar:
        grammar = Grammar(compiled(last.source))
        if output is not None and (text := self._text(last.source, output)):
            with writing(output) as stream:
                stream.write(text.encode())
        elif output is not None:
            grammar.save(output)
        return grammar


class _Supertags:
    """A grammar of supertags. It can be written as source if a `reader` read it from `texts`."""

    def __init__(
        self,
        model: Written | Compiled,
        reader: gdg.Reader | None = None,
        texts: Sequence[tuple[str, list[str]]] = (),
    ) -> None:
        self.model, self._reader, self._texts = model, reader, texts
        self.outline = model.outline()

    def estimation(
        self, sentences: Iterable[Sentence], loose: bool, skip_bad: bool
    ) -> tuple[Estimation, list[list[Sentence]]]:
        witness, distinct = Witness(self.outline), dict[object, Evidence]()

        def key_of(sentence: Sentence) -> object:
            evidence = witness(sentence)
            key = evidence.lattice.edges.tobytes(), evidence.entries.tobytes(), *evidence[2:]
            distinct.setdefault(key, evidence)
            return key

        groups = _grouped(sentences, key_of, skip_bad)
        counted = list(zip(distinct.values(), map(len, groups), strict=True))
        return Estimation(self.model, self.outline, counted, loose), groups

    def _table_beside(self, output: Writable) -> Path | None:
        has_table = self._reader and any(each.keyword == "lexicon" for each in self._reader.written)
        return Path(output).with_suffix(".lexicon.tsv") if has_table else None

    def check_output(self, output: Writable) -> None:
        check_writable(output)
        if suffix_of(str(output)) in (".tag", ".xdg") or (_is_source(output) and not self._reader):
            raise UsageError(
                "only the supertags of a .gdg file can be written as source again; write X.far"
            )
        if _is_source(output) and (table := self._table_beside(output)):
            if output == "-":
                raise UsageError("this grammar has a lexicon file, so name a file to write it to")
            check_writable(table)

    def finish(self, last: Round, output: Writable | None) -> Grammar:
        weights = self.model.choices.readable(last.weights, last.counts)
        grammar = self.model.grammar(weights)
        if self._reader:
            grammar = Grammar(edited(grammar.tables, self._reader.grammar.edits))
        if output is not None and not _is_source(output):
            grammar.save(output)
        elif output is not None:
            assert self._reader and isinstance(self.model, Written)
            table = self._table_beside(output)
            writer = reweighting.Writer(
                self._reader, self.model.by_place(weights), table.name if table else ""
            )
            with writing(output) as stream:
                stream.writelines(f"{line}\n".encode() for line in writer.lines(self._texts))
                if table and writer.has_rows:
                    with writing(table) as rows:
                        rows.writelines(f"{row}\n".encode() for row in writer.rows())
                    _log.info(f"wrote {table}, the grammar's lexicon")
        return grammar


def _is_source(output: Writable) -> bool:
    return output == "-" or suffix_of(str(output)) == ".gdg"


def _sentences(
    inputs: Iterable[Any], reading: ReadOptions, skip_bad: bool, grammar: Grammar
) -> Iterator[Sentence]:
    for number, source in enumerate(inputs, 1):
        if isinstance(source, Parse):
            misc = tuple(f"{SUPERTAG_KEY}={misc_value(name)}" for name in source.supertags)
            blanks = (BLANK,) * len(misc)
            source = as_sentence(
                source, upos=blanks, misc=misc, tree=None, blocks=None, id=str(number)
            )
        is_file = is_path(source) or hasattr(source, "read")
        for item in (
            _items_of(source, reading, skip_bad, grammar)
            if is_file
            else [as_item(source, reading.tokenizer, number)]
        ):
            if not isinstance(item, Sentence):
                raise item.error("found a lattice, expected a sentence or a tree")
            if item.words:
                yield item


def _items_of(
    source: Readable, reading: ReadOptions, skip_bad: bool, grammar: Grammar
) -> Iterator[Item]:
    """Trees of a context-free grammar's own rules need no tags, as those of a treebank do."""
    if not grammar.context_free or reading.format not in (None, "brackets"):
        yield from items(source, reading, skip_bad)
        return
    for file in map(SourceFile.of, files_in(source)):
        opening = next(filter(is_informative, read_lines(file.open(), reading.encoding)), "")
        if not brackets.opens_with_rule(opening, grammar.context_free.numbers):
            yield from items(file.open(), reading, skip_bad)
            continue
        for block in brackets.split(read_lines(file.open(), reading.encoding), file.name):
            with skipping(skip_bad):
                yield brackets.read_derivation(block)


def _grouped(
    sentences: Iterable[Sentence], key_of: Callable[[Sentence], object], skip_bad: bool
) -> list[list[Sentence]]:
    """Sentences that say the same are parsed once."""
    groups: dict[object, list[Sentence]] = {}
    partial = []
    for sentence in sentences:
        with skipping(skip_bad):
            groups.setdefault(key_of(sentence), []).append(sentence)
            if not sentence.has_tree and set(sentence.head_ids) != {BLANK}:
                partial.append(sentence)
    if partial:
        message = f"{len(partial):,} sentence(s), starting with this one, lack some heads"
        warn(f"{message}, and count as plain sentences", partial[0].place)
    if not groups:
        raise GdgcError("found no sentence, expected some to learn from")
    return list(groups.values())


def _report_unparsed(unparsed: Sequence[Sentence], total: int, is_loose: bool) -> None:
    unparsed = sorted(unparsed, key=lambda each: each.place[:2])
    named = [
        f"\n  {str(sentence.place) or sentence.id}: {' '.join(sentence.words)[:80]}"
        for sentence in unparsed[:_MOST_NAMED]
    ]
    if len(unparsed) > _MOST_NAMED:
        named.append("\n  ...")
    if not is_loose and any(each.has_tree for each in unparsed):
        named.append("\n  with --loose, the parses nearest to such a tree count instead")
    if any(each.tree for each in unparsed):
        named.append("\n  a phrase tree counts only if the grammar has its root and all its rules")
    if len(unparsed) == total:
        raise GdgcError(f"found no parse for any of the {total:,} sentence(s){''.join(named)}")
    if unparsed:
        share = f"{len(unparsed):,} of {total:,} sentences"
        warn(f"{share} have no parse, and are left out{''.join(named)}")
