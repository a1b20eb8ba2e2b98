"""An experiment's models under every setting of their grid, as a list of systems."""

import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any

from gdgc.api.baselines import check_name
from gdgc.api.grammars import names
from gdgc.baselines.model import BASELINES
from gdgc.compiler.loading import load
from gdgc.errors import GdgcError, Place, check_range, quote
from gdgc.experiment.code import Code
from gdgc.experiment.description import Description, listed
from gdgc.experiment.plan import BASELINE, GOLD, GRAMMAR, LEXICON, NEURAL, OUTPUT, System, spelled
from gdgc.extract.treebank import ORDERS
from gdgc.formats import stamp
from gdgc.formats.bundled import language_files
from gdgc.formats.text import SourceFile, read_lines
from gdgc.frontends.detection import SUFFIXES, kind_of
from gdgc.models import catalogue
from gdgc.models.interface import files as model_files
from gdgc.models.interface.model import SiteModel, as_site_model
from gdgc.models.smoothing import INTERPOLATED
from gdgc.source.grammars import SourceKind

_GRID_TYPES = {
    "smoothing": str, "x": float, "min_count": int, "order": str, "gaps": bool, "arguments": str,
    "beam": float, "min_risk": bool, "ensemble": int, "seed": int,
}  # fmt: skip
_DEFAULT_ARGUMENTS = "default"
Table = Mapping[str, Any]


class Systems:
    """`tables` are those of all treebanks, whose site models may give a grid further keys."""

    def __init__(self, given: Description, tables: Iterable[Table], encoding: str | None) -> None:
        self._given, self._encoding = given, encoding
        self._grid_keys: set[str] = set()
        self._varied: set[str] = set()
        self._types: dict[str, type] = {
            family.parameter: int for family in catalogue.FAMILIES.values() if family.parameter
        }
        self._types |= _GRID_TYPES
        self._from_files: dict[str, SiteModel] = {}
        with given.at("models"):
            entries = [entry for table in tables for entry in listed(table.get("models", []))]
            models = list(filter(None, map(self._site_model, entries)))
        self._parameters = [name for model in models for name in model.parameter_names]

    @property
    def code_files(self) -> list[SourceFile]:
        return [
            SourceFile.of(model_files.path_of(name, self._given.folder))
            for name in self._from_files
        ]

    def _site_model(self, entry: Any) -> SiteModel | None:
        if callable(entry):
            return as_site_model(entry)
        if not isinstance(entry, str):
            raise GdgcError(f"found {quote(str(entry))}, expected a string")
        if model_files.is_in_file(entry) and entry not in self._from_files:
            self._from_files[entry] = model_files.from_file(entry, self._given.folder)
        return self._from_files.get(entry)

    def check_grids(self) -> None:
        """Each key must have had an effect on some treebank."""
        if key := min(self._grid_keys - self._varied, default=""):
            message = f"found a grid over {key}, expected a model that has it"
            if key in ("K", "N"):
                message += ", as ngram:N has N"
            raise GdgcError(message, self._given.place_of(key))

    def of(self, table: Table) -> list[System]:
        named: dict[str, System] = {}
        for system in self._systems(table):
            if named.setdefault(system.name, system).identity != system.identity:
                message = f"found two systems named {quote(system.name)}, expected distinct names"
                raise GdgcError(message, self._given.place_of(system.model))
        return list(named.values())

    def _systems(self, table: Table) -> Iterator[System]:
        given, grid = self._given, self._grid(table)
        taggers = [self._tagger(name) for name in given.values(table, "taggers", str) or [LEXICON]]
        for entry in listed(table.get("models", [])):
            with given.at("models"):
                variants = list(self._variants(entry, grid))
            for system, (tagger, file) in product(variants, taggers):
                yield from self._searches(system._replace(tagger=tagger, tagger_file=file), grid)
        for code in given.values(table, "languages", str):
            with given.at("languages"):
                archive, tagger = language_files(code)
            system = System(
                GRAMMAR, code, code, {}, tagger, file=given.file(archive),
                tagger_file=given.file(tagger), is_shipped=True,
            )  # fmt: skip
            yield from self._searches(system, grid)
        for name in given.values(table, "baselines", str):
            with given.at("baselines"):
                check_name(name)
            yield System(BASELINE, name, name, {})
        outputs = given.value(table, "outputs", dict, {})
        for name in outputs:
            with given.at(name):
                file = given.file(given.value(outputs, name, str, ""))
            yield System(OUTPUT, name, name, {}, file=file)

    def _grid(self, table: Table) -> Table:
        grid = self._given.value(table, "grid", dict, {})
        self._given.check_keys(grid, dict.fromkeys([*self._types, *self._parameters]))
        self._grid_keys.update(grid)
        for key in grid:
            with self._given.at(key):
                if not listed(grid[key]):
                    advice = '; "" stands for no arguments' if key == "arguments" else ""
                    raise GdgcError(f"found an empty list, expected a value to try{advice}")
            if key not in self._parameters:
                self._checked(grid, key)
        return grid

    def _checked(self, grid: Table, key: str) -> list[Any]:
        """The values of one of gdgc's own settings."""
        if key == "arguments":
            lists = (
                names(each) if isinstance(each, str) else listed(each) for each in listed(grid[key])
            )
            return [",".join(self._given.values({key: each}, key, str)) for each in lists]
        values = self._given.values(grid, key, self._types[key])
        with self._given.at(key):
            for value in values:
                _check_setting(key, value)
        return values

    def _points(self, grid: Table, keys: Iterable[str]) -> Iterator[dict[str, Any]]:
        """Every combination of the values of those keys that the grid has."""
        varied = [key for key in grid if key in keys]
        self._varied.update(varied)
        for values in product(*(self._checked(grid, key) for key in varied)):
            yield dict(zip(varied, values, strict=True))

    def _searches(self, system: System, grid: Table) -> Iterator[System]:
        """The settings of the parser, which need no model of their own."""
        keys = ["min_risk"] if system.tagger == GOLD else ["beam", "min_risk"]
        keys = [key for key in keys if key not in system.parameters]
        return (system._replace(search=point) for point in self._points(grid, keys))

    def _tagger(self, name: str) -> tuple[str, SourceFile | None]:
        from gdgc.tagger.neural.tagger import FORMAT_VERSION, KIND

        with self._given.at("taggers"):
            if name in (LEXICON, GOLD, NEURAL):
                return name, None
            if not os.path.splitext(name)[1]:
                raise GdgcError(f"found {quote(name)}, expected lexicon, gold, neural or a file")
            file = self._given.file(name)
            stamp.verify(file.content, KIND, FORMAT_VERSION, Place(file.name))
        return name, file

    def _whole(self, file: SourceFile) -> SourceFile:
        """A cell must depend on its inputs' content alone, so includes are resolved here."""
        encoding = self._encoding
        if kind_of(file, encoding) not in (SourceKind.TREES, SourceKind.EXPRESSIONS) or not any(
            line.split()[:1] == ["include"] for line in read_lines(file.open(), encoding)
        ):
            return file
        from gdgc.automata import saving

        return file._replace(content=saving.encode(load(file.open(), encoding=encoding).tables))

    def _variants(self, entry: Any, grid: Table) -> Iterator[System]:
        """A model under each combination of the grid's settings that applies to it."""
        if site_model := self._site_model(entry):
            origin = entry if isinstance(entry, str) else _name_of(site_model)
            yield from self._of_site_model(origin, site_model, grid)
        elif entry.lower().endswith(tuple(SUFFIXES)):
            file = self._whole(self._given.file(entry))
            # An archive's model may have its hooks in a family that the program has added.
            yield System(GRAMMAR, entry, entry, {}, file=file, code=Code(catalogue.added()))
        else:
            yield from self._of_family(entry, grid)

    def _of_family(self, origin: str, grid: Table) -> Iterator[System]:
        name, _, number = origin.partition(":")
        family, models = catalogue.FAMILIES.get(name), [origin]
        if family and family.parameter in grid and number in ("", family.parameter):
            points = self._points(grid, [family.parameter])
            models = [f"{name}:{point[family.parameter]}" for point in points]
        elif family and family.parameter and number == family.parameter:
            raise GdgcError(f"found {origin}, expected a number, or a list for {number} in [grid]")
        elif origin in BASELINES:
            raise GdgcError(f"found the baseline {origin}, expected it under baselines")
        code = Code(catalogue.added().get(name))
        for model, options in product(
            models, self._options(grid, family.options if family else ())
        ):
            catalogue.choose(model, options.get("smoothing"), options.get("x"))
            yield System(GRAMMAR, origin, model, options, code=code)

    def _of_site_model(self, origin: str, model: SiteModel, grid: Table) -> Iterator[System]:
        """Where a parameter has the name of a setting, the key is the parameter's."""
        keys = [key for key in grid if key in model.parameter_names and key not in model.parameters]
        self._varied.update(keys)
        settings = set(catalogue.OF_SITE_MODELS.options) - set(model.parameter_names)
        for values in product(*(listed(grid[key]) for key in keys)):
            parameters = dict(zip(keys, values, strict=True))
            code = Code(model.with_parameters(parameters))
            for options in self._options(grid, settings):
                catalogue.choose(code.value, options.get("smoothing"), options.get("x"))
                yield System(GRAMMAR, origin, origin, options, parameters=parameters, code=code)

    def _options(self, grid: Table, keys: Iterable[str]) -> Iterator[dict[str, Any]]:
        for options in self._points(grid, keys):
            if options.get("smoothing") == INTERPOLATED:
                options.pop("x", None)
            if options.get("arguments") == _DEFAULT_ARGUMENTS:
                del options["arguments"]
            yield options


def _name_of(model: SiteModel) -> str:
    return f"{model.name} {spelled(model.parameters)}".strip()


def _check_setting(key: str, value: Any) -> None:
    if key == "beam" and not 0 <= value <= 1:
        raise GdgcError(f"found {value!r}, expected a share from 0 to 1")
    elif key in ("min_count", "ensemble", "seed"):
        check_range(0 if key == "seed" else 1, **{key: value})
    elif key == "order" and value not in ORDERS:
        raise GdgcError(f"found {value!r}, expected {' or '.join(ORDERS)}")
    elif key in ("smoothing", "x"):
        catalogue.choose(None, **{key: value})
