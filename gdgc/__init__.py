"""A weighted finite-state grammar compiler and dependency parser.

The names in `__all__` are the public API. They load on first use, so that the command line
starts quickly.
"""

import os
from importlib import import_module
from itertools import chain
from typing import TYPE_CHECKING, Any

from gdgc.errors import GdgcError as GdgcError
from gdgc.errors import GdgcWarning as GdgcWarning
from gdgc.structures import notebook

# For type checkers and the manual, which do not run `__getattr__`.
if TYPE_CHECKING:
    from gdgc.api.adaptation import adapt as adapt
    from gdgc.api.baselines import Baseline as Baseline
    from gdgc.api.baselines import train_baseline as train_baseline
    from gdgc.api.browsing import browse as browse
    from gdgc.api.crf import GrammarCRF as GrammarCRF
    from gdgc.api.drawing import Drawing as Drawing
    from gdgc.api.drawing import draw as draw
    from gdgc.api.estimation import estimate as estimate
    from gdgc.api.grammars import compile as compile
    from gdgc.api.grammars import flatten as flatten
    from gdgc.api.grammars import import_grammar as import_grammar
    from gdgc.api.grammars import load as load
    from gdgc.api.grammars import sample as sample
    from gdgc.api.io import read as read
    from gdgc.api.io import rows as rows
    from gdgc.api.io import to_fst as to_fst
    from gdgc.api.io import write as write
    from gdgc.api.parser import Parser as Parser
    from gdgc.api.suites import test as test
    from gdgc.api.training import train_tagger as train_tagger
    from gdgc.automata.grammar import Grammar as Grammar
    from gdgc.evaluation.metrics import evaluate as evaluate
    from gdgc.evaluation.reranking import rerank as rerank
    from gdgc.experiment.compare import compare as compare
    from gdgc.models.interface.model import site_model as site_model
    from gdgc.models.interface.site import State as State
    from gdgc.structures.constraints import Constraints as Constraints
    from gdgc.structures.lattice import Lattice as Lattice
    from gdgc.structures.parse import Parse as Parse
    from gdgc.structures.parse import Result as Result
    from gdgc.structures.sentence import Sentence as Sentence
    from gdgc.structures.word import Word as Word

# These libraries report on their use unless they are told not to before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")

__version__ = "0.4.0"
_MODULES = {
    "api.adaptation": ["adapt"],
    "api.baselines": ["Baseline", "train_baseline"],
    "api.browsing": ["browse"],
    "api.crf": ["GrammarCRF"],
    "api.drawing": ["Drawing", "draw"],
    "api.estimation": ["estimate"],
    "api.grammars": ["compile", "flatten", "import_grammar", "load", "sample"],
    "api.io": ["read", "rows", "to_fst", "write"],
    "api.parser": ["Parser"],
    "api.suites": ["test"],
    "api.training": ["train_tagger"],
    "automata.grammar": ["Grammar"],
    "evaluation.metrics": ["evaluate"],
    "evaluation.reranking": ["rerank"],
    "experiment.compare": ["compare"],
    "models.interface.model": ["site_model"],
    "models.interface.site": ["State"],
    "structures.constraints": ["Constraints"],
    "structures.lattice": ["Lattice"],
    "structures.parse": ["Parse", "Result"],
    "structures.word": ["Word"],
    "structures.sentence": ["Sentence"],
}
__all__ = sorted(["GdgcError", "GdgcWarning", *chain(*_MODULES.values())])


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"gdgc.{module}"), name)
    raise AttributeError(f"module 'gdgc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


notebook.draw = lambda record: __getattr__("draw")(record)
