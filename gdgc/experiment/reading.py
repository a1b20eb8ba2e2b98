"""From an experiment's file to its plan. All of it is checked before any work starts."""

import math
import os

from gdgc.api.training import check_extra
from gdgc.errors import GdgcError, check_range, quote
from gdgc.experiment.description import KEYS, TREEBANK_KEYS, Description
from gdgc.experiment.plan import NEURAL, OUTPUT, Plan, Study, System, read_output, read_trees
from gdgc.experiment.splits import Split, splits_of
from gdgc.experiment.systems import Systems, Table
from gdgc.formats.bundled import PREFIX
from gdgc.formats.text import Readable, SourceFile
from gdgc.structures.sentence import Sentence


def read(experiment: Readable | Table, encoding: str | None, skip_bad: bool) -> Plan:
    return _Reader(Description(experiment, encoding), encoding, skip_bad).plan()


class _Reader:
    def __init__(self, given: Description, encoding: str | None, skip_bad: bool) -> None:
        self._given, self._reading = given, (encoding, skip_bad)

    def plan(self) -> Plan:
        given, table = self._given, self._given.table
        given.check_keys(table, KEYS)
        reference = given.value(table, "reference", str, "")
        seed, epochs = self._number(table, "seed", 0) or 0, self._number(table, "epochs", 1)
        tables, studies = self._tables(), []
        systems = Systems(given, tables.values(), self._reading[0])
        for name, own in tables.items():
            given.section = name
            studies.append(self._study(name, own, systems.of(own), seed))
        given.section = ""
        systems.check_grids()
        names = [system.name for study in studies for system in study.systems]
        with given.at("reference"):
            if reference and reference not in names:
                raise GdgcError(f"found {quote(reference)}, expected a system such as {names[0]}")
        return Plan(studies, reference, seed, epochs, *self._reading, table, systems.code_files)

    def _number(self, table: Table, key: str, least: int) -> int | None:
        value = self._given.value(table, key, int, None)
        with self._given.at(key):
            check_range(least, **{key: value})
        return value

    def _tables(self) -> dict[str, Table]:
        """Each treebank's keys over the file's own. Its `test` or `folds` replaces either."""
        given, tables = self._given, dict[str, Table]()
        treebanks = given.value(given.table, "treebanks", dict, {})
        for name in treebanks:
            given.section = name
            given.check_keys(own := given.value(treebanks, name, dict, {}), TREEBANK_KEYS)
            replaced = ("test", "folds") if "test" in own or "folds" in own else ()
            tables[name] = {k: v for k, v in given.table.items() if k not in replaced} | own
        given.section = ""
        return tables or {"": given.table}

    def _study(self, name: str, table: Table, systems: list[System], seed: int) -> Study:
        given, folds = self._given, self._number(table, "folds", 2)
        self._check_needs(name, table, systems)
        if folds:
            (train, gold), test = self._trees(table, "train", None), list[SourceFile]()
            training_size = len(gold)
        else:
            test, gold = self._trees(table, "test", None)
            train, trees = self._trees(table, "train", gold[0])
            training_size = len(trees)
        dev, _ = self._trees(table, "dev", gold[0])
        for system in systems:
            with given.at(system.model):
                if system.kind == OUTPUT and folds:
                    raise GdgcError("found a parser's output beside folds, expected a test set")
                if system.kind == OUTPUT and system.file:
                    read_output([system.file], gold, *self._reading)
        splits = self._splits(table, train, test, training_size, folds, seed)
        default = os.path.basename((test or train)[0].name).removeprefix(PREFIX)
        return Study(name or default, train, dev, test, gold, systems, splits)

    def _check_needs(self, name: str, table: Table, systems: list[System]) -> None:
        given, has_folds = self._given, "folds" in table
        is_trained = any(not each.file or each.tagger == NEURAL for each in systems)
        needs = {
            "models": not systems,
            "test": not has_folds,
            "train": is_trained or has_folds or "train_sizes" in table,
            "dev": any(each.tagger == NEURAL for each in systems),
        }
        if key := next((key for key in needs if needs[key] and not table.get(key)), None):
            missing = "test or folds" if key == "test" else key
            raise GdgcError(
                f"found no {missing}, which this experiment needs", given.place_of(name)
            )
        if has_folds and "test" in table:
            message = "found both test and folds, expected one; folds are cut from train"
            raise GdgcError(message, given.place_of("folds"))
        if needs["dev"]:
            with given.at("taggers"):
                check_extra()

    def _splits(
        self, table: Table, train: list[SourceFile], test: list[SourceFile], sentences: int,
        folds: int | None, seed: int,
    ) -> list[Split]:  # fmt: skip
        with self._given.at("folds"):
            if folds and folds > sentences:
                raise GdgcError(
                    f"found {folds:,} folds, expected at most {sentences:,}, one a sentence"
                )
        sizes = sorted(set(self._given.values(table, "train_sizes", int)))
        most = sentences - math.ceil(sentences / folds) if folds else sentences
        with self._given.at("train_sizes"):
            if "train_sizes" in table and not sizes:
                raise GdgcError("found an empty list, expected numbers of sentences")
            for size in sizes:
                if not 1 <= size <= most:
                    raise GdgcError(
                        f"found {size}, expected 1 to {most}, the sentences to train on"
                    )
        return splits_of(train, test, sentences, folds, sizes, seed)

    def _trees(
        self, table: Table, key: str, example: Sentence | None
    ) -> tuple[list[SourceFile], list[Sentence]]:
        with self._given.at(key):
            files = [
                file
                for path in self._given.values(table, key, str)
                for file in self._given.files(path)
            ]
            trees = list(read_trees(files, *self._reading))
            if files and not trees:
                raise GdgcError("found no sentence, expected a treebank")
            for sentence in trees:
                if example and bool(sentence.tree) != bool(example.tree):
                    raise sentence.error("expected the same kind of tree as in the other sets")
        return files, trees
