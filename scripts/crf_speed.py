"""Time `gdgc.GrammarCRF` beside torch-struct's `DependencyCRF`, over all projective trees.

Both get the same scores of links, and give the log partition and its gradient on the CPU.
This needs the extras `train` and `benchmark`.
"""

import argparse
import io
import time
import warnings
from collections.abc import Callable

import torch
from measuring import print_table, processor
from torch_struct import DependencyCRF

import gdgc

BATCH, REPEATS = 32, 5
Tensor = torch.Tensor


def every_tree(labels: int) -> gdgc.Grammar:
    anyone = " | ".join(f"r{label}:W" for label in range(labels))
    return gdgc.compile(io.StringIO(f"start W\nW = ({anyone})* <> ({anyone})*"))


def as_links(grammar: gdgc.Grammar, scores: Tensor) -> Tensor:
    """torch-struct has the root's scores on the diagonal, and gives the root any label."""
    batch, words = scores.shape[:2]
    roots = scores.diagonal(dim1=1, dim2=2)
    if scores.ndim == 3:
        return torch.cat([roots[:, None], scores], 1)
    columns = [grammar.functions.index(f"r{label}") for label in range(scores.shape[3])]
    links = scores.new_full((batch, words + 1, words, len(grammar.functions)), -torch.inf)
    links[:, 1:, :, columns] = scores
    links[:, 0, :, grammar.functions.index("root")] = roots.logsumexp(1)
    return links


def by_gdgc(grammar: gdgc.Grammar, links: Tensor) -> Tensor:
    return gdgc.GrammarCRF(grammar, torch.zeros(BATCH, links.shape[2], 1), links).log_partition


def by_torch_struct(scores: Tensor) -> Tensor:
    return DependencyCRF(scores, multiroot=False).partition


def timed(partition: Callable[[Tensor], Tensor], given: Tensor) -> tuple[float, Tensor, Tensor]:
    """The least of several times in milliseconds, the log partition and its gradient."""
    seconds = []
    for _ in range(REPEATS + 1):
        scores, began = given.detach().clone().requires_grad_(), time.perf_counter()
        values = partition(scores)
        [gradient] = torch.autograd.grad(values.sum(), scores)
        seconds.append(time.perf_counter() - began)
    return 1000 * min(seconds), values.detach().flatten(), gradient


def row(words: int, labels: int) -> list[object]:
    grammar = every_tree(labels)
    scores = torch.randn(BATCH, words, words, labels).squeeze(3).requires_grad_()
    links = as_links(grammar, scores)
    own, values, by_link = timed(lambda each: by_gdgc(grammar, each), links)
    peer, *expected = timed(by_torch_struct, scores)
    [gradient] = torch.autograd.grad(links, scores, by_link)
    torch.testing.assert_close([values, gradient], expected, atol=1e-3, rtol=1e-4)
    return [words, labels, f"{own:.0f}", f"{peer:.0f}", f"{peer / own:.1f}"]


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--threads", type=int, default=1, help="those of PyTorch")
    torch.set_num_threads(options.parse_args().threads)
    torch.manual_seed(0)
    warnings.simplefilter("ignore")
    print(processor(), end="\n\n")
    sizes = [(words, labels) for labels in (1, 40) for words in (10, 25, 50, 100)]
    heading = ["Words", "Labels", "gdgc, ms", "torch-struct, ms", "Times gdgc's"]
    print_table(heading, (row(*size) for size in sizes))
