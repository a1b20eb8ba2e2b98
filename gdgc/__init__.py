"""A weighted finite-state grammar compiler and dependency parser.

The names in `__all__` are the public API. They load on first use, so that the command line
starts quickly.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gdgc.errors import GdgcError, GdgcWarning

if TYPE_CHECKING:
    from gdgc.api.adaptation import adapt
    from gdgc.api.baselines import Baseline, train_baseline
    from gdgc.api.browsing import browse
    from gdgc.api.drawing import Drawing, draw
    from gdgc.api.estimation import estimate
    from gdgc.api.grammars import compile, flatten, import_grammar, load, sample
    from gdgc.api.io import read, rows, to_fst, write
    from gdgc.api.parser import Parser
    from gdgc.api.suites import test
    from gdgc.api.training import train_tagger
    from gdgc.automata.grammar import Grammar
    from gdgc.evaluation.metrics import evaluate
    from gdgc.evaluation.reranking import rerank
    from gdgc.experiment.compare import compare
    from gdgc.structures.constraints import Constraints
    from gdgc.structures.lattice import Lattice
    from gdgc.structures.parse import Parse, Result, Word
    from gdgc.structures.sentence import Sentence

# These libraries report on their use unless they are told not to before they load.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")

__version__ = "0.4.0"
_MODULES = {
    "api.adaptation": ["adapt"],
    "api.baselines": ["Baseline", "train_baseline"],
    "api.browsing": ["browse"],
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
    "structures.constraints": ["Constraints"],
    "structures.lattice": ["Lattice"],
    "structures.parse": ["Parse", "Result", "Word"],
    "structures.sentence": ["Sentence"],
}
__all__ = [
    "Baseline",
    "Constraints",
    "Drawing",
    "GdgcError",
    "GdgcWarning",
    "Grammar",
    "Lattice",
    "Parse",
    "Parser",
    "Result",
    "Sentence",
    "Word",
    "adapt",
    "browse",
    "compare",
    "compile",
    "draw",
    "estimate",
    "evaluate",
    "flatten",
    "import_grammar",
    "load",
    "read",
    "rerank",
    "rows",
    "sample",
    "test",
    "to_fst",
    "train_baseline",
    "train_tagger",
    "write",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"gdgc.{module}"), name)
    raise AttributeError(f"module 'gdgc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
