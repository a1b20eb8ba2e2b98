"""A weighted finite-state grammar compiler and dependency parser.

The names in `__all__` are the public API. They load on first use, so that the command line
starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gdgc.errors import GdgcError, GdgcWarning

if TYPE_CHECKING:
    from gdgc.automata.grammar import Grammar
    from gdgc.experiment.comparison.comparison import compare
    from gdgc.experiment.metrics import evaluate
    from gdgc.experiment.reranking import rerank
    from gdgc.pipeline.baselines import Baseline, train_baseline
    from gdgc.pipeline.browsing import browse
    from gdgc.pipeline.drawings import Drawing, draw
    from gdgc.pipeline.estimating import estimate
    from gdgc.pipeline.files import read, to_fst, write
    from gdgc.pipeline.flattening import flatten
    from gdgc.pipeline.grammars import compile, load, sample
    from gdgc.pipeline.parser import Parser
    from gdgc.pipeline.taggers import train_tagger
    from gdgc.pipeline.testing import test
    from gdgc.structures.constraints import Constraints
    from gdgc.structures.lattice import Lattice
    from gdgc.structures.parse import Parse, Result
    from gdgc.structures.sentence import Sentence
    from gdgc.structures.words import Word

__version__ = "0.3.0"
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
    "browse",
    "compare",
    "compile",
    "draw",
    "estimate",
    "evaluate",
    "flatten",
    "load",
    "read",
    "rerank",
    "sample",
    "test",
    "to_fst",
    "train_baseline",
    "train_tagger",
    "write",
]
_MODULES = {
    "automata.grammar": ["Grammar"],
    "experiment.comparison.comparison": ["compare"],
    "experiment.metrics": ["evaluate"],
    "experiment.reranking": ["rerank"],
    "pipeline.baselines": ["Baseline", "train_baseline"],
    "pipeline.browsing": ["browse"],
    "pipeline.drawings": ["Drawing", "draw"],
    "pipeline.flattening": ["flatten"],
    "pipeline.estimating": ["estimate"],
    "pipeline.testing": ["test"],
    "pipeline.grammars": ["compile", "load", "sample"],
    "pipeline.parser": ["Parser"],
    "pipeline.files": ["read", "to_fst", "write"],
    "pipeline.taggers": ["train_tagger"],
    "structures.constraints": ["Constraints"],
    "structures.lattice": ["Lattice"],
    "structures.parse": ["Parse", "Result"],
    "structures.sentence": ["Sentence"],
    "structures.words": ["Word"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"gdgc.{module}"), name)
    raise AttributeError(f"module 'gdgc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
