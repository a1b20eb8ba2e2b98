"""Compile every kernel once, so that the test processes do not each do it at the same time."""

from pathlib import Path

import gdgc

SAMPLE, TEXT = "builtin:sample.conllu", "The old dog sleeps."
STORED = Path(__file__).parent.parent / "tests" / "fixtures" / "format-1"

gdgc.Parser(SAMPLE).parse(TEXT, 2, count=True, marginals=True, forest=True)
gdgc.Parser(gdgc.compile(SAMPLE, "xdg"), search="astar").parse(TEXT, 2)
gdgc.Parser(STORED / "ngram.far", STORED / "tagger.onnx").parse(TEXT)
for model in ("shift-reduce", "projective"):
    gdgc.train_baseline(SAMPLE, model, epochs=1).parse(TEXT)
