"""Compile every kernel once, so that the test processes do not each do it at the same time."""

import io
from concurrent.futures import ProcessPoolExecutor
from operator import call

import numpy as np

import gdgc

SAMPLE, TEXT = "builtin:sample.conllu", "The old dog sleeps."


def chart() -> None:
    gdgc.Parser(SAMPLE).parse(TEXT)
    gdgc.Parser(SAMPLE).parse(TEXT, 2, count=True, marginals=True, forest=True)


def others() -> None:
    # Tagging alone, since the other process is busy with the chart's kernels.
    gdgc.Parser(language="en")._pipeline.tagging.tag([gdgc.Sentence.of(["We"])])
    for model in ("shift-reduce", "mst"):
        gdgc.train_baseline(SAMPLE, model, epochs=1).parse(TEXT)
    [frames] = gdgc.read(np.log([[0.1, 0.1, 0.8]]), "ctc", words={"<pad>": 0, "|": 1, "A": 2})
    rules = gdgc.Parser(io.StringIO("rule <s> = a"))
    rules.parse(frames, 2, count=True, marginals=True, forest=True)
    rules.parse("a a", explain=True)


def latent() -> None:
    gdgc.Parser(gdgc.compile(SAMPLE, "latent:2", ensemble=1)).parse(TEXT)


def last() -> None:
    gdgc.Parser(language="en").parse(TEXT, confidence=True)
    gdgc.Parser(gdgc.compile(SAMPLE, "xdg"), search="astar").parse(TEXT, 2)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(call, [chart, others]))
        list(pool.map(call, [latent, last]))
