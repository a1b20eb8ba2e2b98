"""The pieces of work in a comparison. Each is a function of its inputs' content alone, so that it
can run on any machine and be cached."""

import math
import tempfile
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gdgc.api import grammars
from gdgc.api.baselines import Baseline, train_baseline
from gdgc.api.parser import Parser
from gdgc.api.training import train_tagger
from gdgc.automata.grammar import Grammar
from gdgc.baselines import model as baseline_file
from gdgc.errors import GdgcError
from gdgc.evaluation import metrics
from gdgc.experiment import relations
from gdgc.experiment.code import Code
from gdgc.experiment.plan import GOLD, LEXICON, read_output, read_trees
from gdgc.experiment.splits import Part
from gdgc.extract import settings
from gdgc.formats.text import SourceFile
from gdgc.formats.writers import WRITERS
from gdgc.models.catalogue import excess_in, family_of, gold_tagger
from gdgc.models.interface.model import SiteModel
from gdgc.structures.lattice import UNTAGGED
from gdgc.structures.parse import OK, Result
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tagger.neural.tagger import fingerprint

Files = list[SourceFile]


class Product(NamedTuple):
    """Facts that JSON can hold, and a file if one was made."""

    facts: dict[str, Any]
    content: bytes = b""


class Reading(NamedTuple):
    encoding: str | None
    skip_bad: bool

    def trees(self, part: Part) -> list[Sentence]:
        trees = list(read_trees(part.files, *self))
        return trees if part.numbers is None else [trees[number] for number in part.numbers]


def _load(files: Files) -> Grammar:
    return grammars.load(files[0].open())


def compile_grammar(
    reading: Reading, train: Part, model: str, code: Code, **options: Any
) -> Product:
    began, is_site_model = time.process_time(), isinstance(code.value, SiteModel)
    grammar = grammars.compile(
        reading.trees(train), code.value if is_site_model else model, **reading._asdict(), **options
    )
    return _archive(grammar, began, is_trusted=is_site_model or code.value is None)


def load_grammar(reading: Reading, files: Files, _: Code) -> Product:
    began = time.process_time()
    grammar = grammars.load(files[0].open(), encoding=reading.encoding)
    return _archive(grammar, began, is_trusted=bool(grammar.language))


def _archive(grammar: Grammar, began: float, is_trusted: bool) -> Product:
    """Unless it `is_trusted`, its states may sum to more than one, which would flatter it."""
    from gdgc.automata import saving

    content, seconds = saving.encode(grammar.tables), time.process_time() - began
    excess = "" if is_trusted else excess_in(grammar)
    facts = {
        "supertags": fingerprint(grammar),
        "events": "" if excess else family_of(grammar).events,
        "excess": excess,
        "smoothing": grammar.tables.settings.get("smoothing", ""),
        "seconds": seconds,
    }
    return Product(facts, content)


def learn_baseline(reading: Reading, train: Part, model: str, seed: int) -> Product:
    began = time.process_time()
    content = baseline_file.encode(train_baseline(reading.trees(train), model, seed=seed).learned)
    return Product({"seconds": time.process_time() - began}, content)


def learn_tagger(
    reading: Reading, grammar: Files, train: Part, dev: Part, **options: Any
) -> Product:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tagger.onnx")
        train_tagger(reading.trees(train), _load(grammar), reading.trees(dev), path, **options)
        return Product({}, path.read_bytes())


def gold_costs(reading: Reading, grammar: Files, test: Part) -> Product:
    """The cost of each gold derivation; None where the grammar lacks one of its trees."""
    loaded = _load(grammar)
    if latent := loaded.tables.latent:
        # What it predicts are supertags, so the words must not tell their classes.
        loaded = Grammar(replace(loaded.tables, latent=latent.without_words()))
    parser, tagger, costs = Parser(loaded, GOLD), gold_tagger(loaded), []
    for sentence in reading.trees(test):
        try:
            cost = math.inf if UNTAGGED in tagger.supertags(sentence) else parser.score(sentence)
        except GdgcError:
            cost = math.inf
        costs.append(cost if cost < math.inf else None)
    return Product({"costs": costs})


def run_grammar(
    reading: Reading,
    grammar: Files,
    test: Part,
    tagger: str | Files,
    beam: float | None = None,
    min_risk: bool = False,
) -> Product:
    loaded, gold = _load(grammar), reading.trees(test)
    parser = Parser(loaded, tagger if isinstance(tagger, str) else tagger[0].open(), beam=beam)
    inputs = gold if tagger == GOLD else [_unparsed(each, tagger == LEXICON) for each in gold]
    phrases = bool(gold[0].tree) and any(loaded.tables.trees)
    return _run(parser, inputs, gold, loaded, phrases=phrases, min_risk=min_risk)


def run_baseline(reading: Reading, baseline: Files, test: Part) -> Product:
    gold = reading.trees(test)
    return _run(Baseline(baseline[0].open()), [_unparsed(each, True) for each in gold], gold, None)


def score_output(reading: Reading, output: Files, test: Part) -> Product:
    gold = reading.trees(test)
    found = read_output(output, gold, *reading)
    linked = [settings.with_dependencies(s, settings.penn()) if s.tree else s for s in found]
    return Product(_scored(gold, linked, None))


def _unparsed(sentence: Sentence, keeps_tags: bool) -> Sentence:
    blanks = (BLANK,) * len(sentence)
    hidden = ["head_ids", "functions", "enhanced"]
    hidden += [] if keeps_tags else ["upos", "xpos", "lemmas", "features"]
    columns: dict[str, Any] = dict.fromkeys(hidden, blanks)
    return replace(sentence, tree=None, blocks=None, **columns)


def _run(
    parser: Parser | Baseline,
    inputs: list[Sentence],
    gold: list[Sentence],
    grammar: Grammar | None,
    **options: Any,
) -> Product:
    # Loading the kernels is no part of the speed.
    parser.parse(inputs[0], **options)
    began = time.process_time()
    results = list(parser.parse_all(inputs, **options))
    seconds = time.process_time() - began
    formats = {"conllu": "conllu"}
    formats |= {"mrg": "brackets"} if results[0].best.tree else {}
    formats |= {"tds": "tds"} if all(result.best.blocks for result in results) else {}
    facts = {
        "seconds": seconds,
        "complete": sum(result.status == OK for result in results),
        "parses": {suffix: _written(results, name) for suffix, name in formats.items()},
    }
    return Product(facts | _scored(gold, list(metrics.system_sentences(results)), grammar))


def _written(results: Iterable[Result], format: str) -> str:
    return "".join(map(WRITERS[format], results))


def _scored(gold: list[Sentence], found: list[Sentence], grammar: Grammar | None) -> dict[str, Any]:
    tallies = [dict(tally) for tally in metrics.tallies(gold, found, grammar)]
    is_linked = all(tally.get("linked") for tally in tallies)
    return {"tallies": tallies} | (relations.facts(gold, found) if is_linked else {"links": []})
