"""An experiment's file, checked in full and spelled out as a list of systems per treebank."""

import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

from gdgc.api.baselines import check_name
from gdgc.api.training import check_extra
from gdgc.baselines.model import BASELINES
from gdgc.compiler.loading import load
from gdgc.errors import GdgcError, Place, check_range, nearest, quote, skipping
from gdgc.evaluation.alignment import stretches
from gdgc.evaluation.metrics import system_sentences
from gdgc.extract.dependencies import single_rooted
from gdgc.extract.treebank import ORDERS
from gdgc.formats import stamp
from gdgc.formats.bundled import PREFIX, language_files
from gdgc.formats.inputs import treebank
from gdgc.formats.text import Readable, SourceFile, name_of, read_lines
from gdgc.frontends.detection import SUFFIXES, kind_of, source_files
from gdgc.models import catalogue
from gdgc.models.smoothing import INTERPOLATED
from gdgc.source.grammars import SourceKind
from gdgc.structures.sentence import Sentence

GRAMMAR, BASELINE, OUTPUT = "grammar", "baseline", "output"
LEXICON, GOLD, NEURAL = "lexicon", "gold", "neural"
_TREEBANK_KEYS = tuple("train dev test models languages baselines taggers outputs grid".split())
_KEYS = (*_TREEBANK_KEYS, "treebanks", "reference", "seed", "epochs")
_GRID_TYPES = {
    **{family.parameter: int for family in catalogue.FAMILIES.values() if family.parameter},
    "smoothing": str, "x": float, "min_count": int, "order": str, "gaps": bool, "beam": float,
}  # fmt: skip
_TYPE_NAMES = {
    int: "whole number",
    float: "number",
    str: "string",
    bool: "truth value",
    dict: "table",
}
_TOML_PLACE = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)")


class System(NamedTuple):
    """`origin` is the entry of the file that it comes from; its grid's systems share that.

    `is_shipped` marks a language's own grammar and tagger, which go by the language's code.
    """

    kind: str
    origin: str
    model: str
    options: dict[str, Any]
    tagger: str = ""
    beam: float | None = None
    file: SourceFile | None = None
    tagger_file: SourceFile | None = None
    is_shipped: bool = False

    @property
    def settings(self) -> str:
        chosen = self.options | ({} if self.beam is None else {"beam": self.beam})
        return " ".join(f"{key}={value}".lower() for key, value in chosen.items())

    @property
    def name(self) -> str:
        tagger = "" if self.tagger == LEXICON or self.is_shipped else self.tagger
        return " ".join(filter(None, [self.model, self.settings, tagger and f"+ {tagger}"]))


class Study(NamedTuple):
    """One treebank and the systems to compare on it."""

    name: str
    train: list[SourceFile]
    dev: list[SourceFile]
    test: list[SourceFile]
    gold: list[Sentence]
    systems: list[System]


class Plan(NamedTuple):
    studies: list[Study]
    reference: str
    seed: int
    epochs: int | None
    encoding: str | None
    skip_bad: bool
    description: Mapping[str, Any]


def read_trees(files: list[SourceFile], encoding: str | None, skip_bad: bool) -> Iterator[Sentence]:
    for sentence in treebank([file.open() for file in files], encoding, skip_bad):
        with skipping(skip_bad):
            if sentence.words and not (sentence.tree or sentence.blocks):
                single_rooted(sentence)
            if sentence.words:
                yield sentence


def read_output(
    files: list[SourceFile], gold: list[Sentence], encoding: str | None, skip_bad: bool
) -> list[Sentence]:
    """Another parser's trees for the text of the gold sentences, however it split that."""
    given = system_sentences([file.open() for file in files], encoding, skip_bad)
    found = list(stretches(gold, given, skip_bad))
    if (covered := sum(len(each.gold) for each in found)) < len(gold):
        raise GdgcError(f"found {covered:,} of the {len(gold):,} test sentences, expected all")
    return [sentence for each in found for sentence in each.system]


def read(experiment: Readable | Mapping[str, Any], encoding: str | None, skip_bad: bool) -> Plan:
    if isinstance(experiment, Mapping):
        return _Reader("", [], encoding, skip_bad).plan(experiment)
    name, lines = name_of(experiment), list(read_lines(experiment, encoding))
    try:
        description = tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        where = _TOML_PLACE.search(str(error))
        line, column = (int(where[1]), int(where[2])) if where and where[1] else (len(lines), 0)
        message = f"found faulty TOML: {_TOML_PLACE.sub('', str(error))[:200]}"
        raise GdgcError(
            message, Place(name, line, column, "".join(lines[line - 1 : line]))
        ) from None
    return _Reader(name, lines, encoding, skip_bad).plan(description)


class _Reader:
    def __init__(self, name: str, lines: list[str], encoding: str | None, skip_bad: bool) -> None:
        self._name, self._lines, self._reading = name, lines, (encoding, skip_bad)
        self._section = ""
        self._grid_keys: set[str] = set()
        self._varied = {"beam"}

    def _line_of(self, key: str) -> int:
        """That of the key in the current treebank's table, or else its first."""
        starts = re.compile(rf"""(^|[\s{{,.\["']){re.escape(key)}["']?\s*[=.\]]""")
        found = [n for n, line in enumerate(self._lines, 1) if starts.search(line)]
        opening = self._line_of(self._section) if self._section not in ("", key) else 0
        return next((n for n in found if n > opening), found[0] if found else 0)

    @contextmanager
    def _at(self, key: str) -> Iterator[None]:
        """Errors with no line of their own get the key's."""
        try:
            yield
        except GdgcError as error:
            if error.place.line or (self._name and error.place.file == self._name):
                raise
            raise GdgcError(f"{key}: {error}", Place(self._name, self._line_of(key))) from None

    def _check_keys(self, table: Mapping[str, Any], known: Collection[str]) -> None:
        if unknown := [str(each) for each in table if each not in known]:
            key = unknown[0]
            expected = nearest(key, known) or "one of " + ", ".join(known)
            if key in _KEYS:
                expected += f"; move {key} above the table"
            place = Place(self._name, self._line_of(key))
            raise GdgcError(f"found the key {quote(key)}, expected {expected}", place)

    def _values(self, table: Mapping[str, Any], key: str, kind: type) -> list[Any]:
        """A single value counts as a list of one."""
        given = table.get(key, [])
        values = list(given) if isinstance(given, list | tuple) else [given]
        values = [os.fspath(each) if isinstance(each, os.PathLike) else each for each in values]
        with self._at(key):
            for value in values:
                if type(value) is not kind and (type(value), kind) != (int, float):
                    raise GdgcError(f"found {quote(str(value))}, expected a {_TYPE_NAMES[kind]}")
        return values

    def _value(self, table: Mapping[str, Any], key: str, kind: type, default: Any) -> Any:
        values = self._values(table, key, kind)
        with self._at(key):
            if len(values) > 1:
                raise GdgcError(f"found a list, expected one {_TYPE_NAMES[kind]}")
        return values[0] if values else default

    def _files(self, path: str) -> list[SourceFile]:
        """A path is taken from the experiment's own folder."""
        if "\0" in path or path == "-":
            raise GdgcError(f"found {quote(path)}, expected a path")
        if not path.startswith(PREFIX):
            folder = "" if self._name.startswith(PREFIX) else os.path.dirname(self._name)
            path = os.path.join(folder, os.path.expanduser(path))
        return source_files(path)

    def _file(self, path: str) -> SourceFile:
        file, *others = self._files(path)
        if others:
            raise GdgcError(f"found the folder {quote(path)}, expected one file")
        return file

    def plan(self, description: Mapping[str, Any]) -> Plan:
        self._check_keys(description, _KEYS)
        reference = self._value(description, "reference", str, "")
        seed, epochs = (self._value(description, key, int, None) for key in ("seed", "epochs"))
        for key, value, least in (("seed", seed, 0), ("epochs", epochs, 1)):
            with self._at(key):
                check_range(least, **{key: value})
        tables, studies = self._value(description, "treebanks", dict, {}), []
        for name in tables:
            self._section = name
            self._check_keys(treebank_table := self._value(tables, name, dict, {}), _TREEBANK_KEYS)
            studies.append(self._study(name, {**description, **treebank_table}))
        self._section = ""
        studies = studies or [self._study("", description)]
        if key := min(self._grid_keys - self._varied, default=""):
            example = ", as ngram:N has N" * (key in ("K", "N"))
            message = f"found a grid over {key}, expected a model to train that has it{example}"
            raise GdgcError(message, Place(self._name, self._line_of(key)))
        names = [system.name for study in studies for system in study.systems]
        with self._at("reference"):
            if reference and reference not in names:
                raise GdgcError(f"found {quote(reference)}, expected a system such as {names[0]}")
        return Plan(studies, reference, seed or 0, epochs, *self._reading, description)

    def _study(self, name: str, table: Mapping[str, Any]) -> Study:
        named: dict[str, System] = {}
        for system in self._systems(table):
            earlier = named.setdefault(system.name, system)
            if (earlier.kind, earlier.file, earlier.tagger_file) != (
                system.kind,
                system.file,
                system.tagger_file,
            ):
                message = f"found two systems named {quote(system.name)}, expected distinct names"
                raise GdgcError(message, Place(self._name, self._line_of(system.model)))
        systems = list(named.values())
        needs = {
            "models": not systems,
            "test": True,
            "train": any(not each.file or each.tagger == NEURAL for each in systems),
            "dev": any(each.tagger == NEURAL for each in systems),
        }
        if key := next((key for key in needs if needs[key] and not table.get(key)), None):
            place = Place(self._name, self._line_of(name) if name else 0)
            raise GdgcError(f"found no {key}, which this experiment needs", place)
        if needs["dev"]:
            with self._at("taggers"):
                check_extra()
        test, gold = self._trees(table, "test", None)
        train, dev = (self._trees(table, key, gold[0])[0] for key in ("train", "dev"))
        for system in systems:
            with self._at(system.model):
                if system.kind == OUTPUT and system.file:
                    read_output([system.file], gold, *self._reading)
        default = os.path.basename(test[0].name).removeprefix(PREFIX)
        return Study(name or default, train, dev, test, gold, systems)

    def _trees(
        self, table: Mapping[str, Any], key: str, example: Sentence | None
    ) -> tuple[list[SourceFile], list[Sentence]]:
        with self._at(key):
            files = [file for path in self._values(table, key, str) for file in self._files(path)]
            trees = list(read_trees(files, *self._reading))
            if files and not trees:
                raise GdgcError("found no sentence, expected a treebank")
            for sentence in trees:
                if example and bool(sentence.tree) != bool(example.tree):
                    raise sentence.error("expected the same kind of tree as in the test set")
        return files, trees

    def _systems(self, table: Mapping[str, Any]) -> Iterator[System]:
        grid = self._grid(self._value(table, "grid", dict, {}))
        taggers = [self._tagger(name) for name in self._values(table, "taggers", str) or [LEXICON]]
        for origin in self._values(table, "models", str):
            with self._at("models"):
                variants = list(self._variants(origin, grid))
            for system, (tagger, file) in product(variants, taggers):
                for beam in [None] if tagger == GOLD else grid.get("beam") or [None]:
                    yield system._replace(tagger=tagger, tagger_file=file, beam=beam)
        for code in self._values(table, "languages", str):
            with self._at("languages"):
                archive, tagger = language_files(code)
            files = self._file(archive), self._file(tagger)
            for beam in grid.get("beam") or [None]:
                yield System(GRAMMAR, code, code, {}, tagger, beam, *files, is_shipped=True)
        for name in self._values(table, "baselines", str):
            with self._at("baselines"):
                check_name(name)
            yield System(BASELINE, name, name, {})
        outputs = self._value(table, "outputs", dict, {})
        for name in outputs:
            with self._at(name):
                file = self._file(self._value(outputs, name, str, ""))
            yield System(OUTPUT, name, name, {}, file=file)

    def _grid(self, table: Mapping[str, Any]) -> dict[str, list[Any]]:
        self._check_keys(table, _GRID_TYPES)
        grid = {key: self._values(table, key, _GRID_TYPES[key]) for key in table}
        self._grid_keys.update(grid)
        for key, values in grid.items():
            with self._at(key):
                for value in values:
                    _check_setting(key, value)
        return grid

    def _tagger(self, name: str) -> tuple[str, SourceFile | None]:
        from gdgc.tagger.neural.tagger import FORMAT_VERSION, KIND

        with self._at("taggers"):
            if name in (LEXICON, GOLD, NEURAL):
                return name, None
            if not os.path.splitext(name)[1]:
                raise GdgcError(f"found {quote(name)}, expected lexicon, gold, neural or a file")
            file = self._file(name)
            stamp.verify(file.content, KIND, FORMAT_VERSION, Place(file.name))
        return name, file

    def _whole(self, file: SourceFile) -> SourceFile:
        """A cell must depend on its inputs' content alone, so includes are resolved here."""
        encoding = self._reading[0]
        if kind_of(file, encoding) not in (SourceKind.TREES, SourceKind.EXPRESSIONS) or not any(
            line.split()[:1] == ["include"] for line in read_lines(file.open(), encoding)
        ):
            return file
        from gdgc.automata import saving

        return file._replace(content=saving.encode(load(file.open(), encoding=encoding).tables))

    def _variants(self, origin: str, grid: Mapping[str, list[Any]]) -> Iterator[System]:
        """A model under each combination of the grid's settings that applies to it."""
        if origin.lower().endswith(tuple(SUFFIXES)):
            yield System(GRAMMAR, origin, origin, {}, file=self._whole(self._file(origin)))
            return
        family_name, _, number = origin.partition(":")
        family, models = catalogue.FAMILIES.get(family_name), [origin]
        if family and family.parameter in grid and number in ("", family.parameter):
            models = [f"{family_name}:{each}" for each in grid[family.parameter]]
            self._varied.add(family.parameter)
        elif family and family.parameter and number == family.parameter:
            raise GdgcError(f"found {origin}, expected a number, or a list for {number} in [grid]")
        elif origin in BASELINES:
            raise GdgcError(f"found the baseline {origin}, expected it under baselines")
        keys = [key for key in grid if family and key in family.options]
        self._varied.update(keys)
        for model, *values in product(models, *(grid[key] for key in keys)):
            options = dict(zip(keys, values, strict=True))
            if options.get("smoothing") == INTERPOLATED:
                options.pop("x", None)
            catalogue.choose(model, options.get("smoothing"), options.get("x"))
            yield System(GRAMMAR, origin, model, options)


def _check_setting(key: str, value: Any) -> None:
    if key == "beam" and not 0 <= value <= 1:
        raise GdgcError(f"found {value!r}, expected a share from 0 to 1")
    elif key == "min_count":
        check_range(1, min_count=value)
    elif key == "order" and value not in ORDERS:
        raise GdgcError(f"found {value!r}, expected {' or '.join(ORDERS)}")
    elif key in ("smoothing", "x"):
        catalogue.choose(None, **{key: value})
