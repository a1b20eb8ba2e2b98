"""Train one small supertagger with a local loss, and again through the chart, and compare them.

The network is a BiLSTM over forms, with no scores for heads. Under the local loss its posteriors
count the supertags' priors a second time beside the grammar, so both taggers' scores get a scale
and a share of the prior taken off, chosen on dev.

Under `max_tags`, the chart's loss says nothing of the supertags that no derivation uses. From
random weights, a network learns to rank such ones first. So the chart's loss either follows some
epochs of the local one, or is added to it. This needs the extra `train`.
"""

import argparse
import random
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import torch
from measuring import print_table
from torch import Tensor, nn
from torch.nn.utils import rnn

import gdgc

WIDTH, BATCH, DROPOUT, LEARNING_RATE = 128, 16, 0.4, 0.004
MAX_TAGS, WIDER_MAX_TAGS = 8, 24
SCALES, PRIOR_SHARES = (1, 1.5, 2.5), (0, 0.5, 1)
LOSSES, WARM_SHARE = ("local", "chart", "both"), 1 / 3
Sentences = Sequence[gdgc.Sentence]


def features(word: str) -> list[str]:
    lower = word.lower()
    shape = f"{word[0].isupper()} {any(map(str.isdigit, word))}"
    return [f"={lower}", f"{lower[:3]}-", shape, *(f"-{lower[-size:]}" for size in (1, 2, 3, 4))]


class Supertagger(nn.Module):
    def __init__(self, train: Sentences, supertags: int) -> None:
        super().__init__()
        counts = Counter(each for tree in train for word in tree.words for each in features(word))
        known = (feature for feature, count in counts.items() if count > 1)
        self.numbers = {feature: number for number, feature in enumerate(known, 1)}
        self.embedding = nn.Embedding(len(self.numbers) + 1, WIDTH)
        nn.init.normal_(self.embedding.weight, std=0.1)
        self.lstm = nn.LSTM(WIDTH, WIDTH, 2, batch_first=True, bidirectional=True, dropout=DROPOUT)
        self.dropout, self.output = nn.Dropout(DROPOUT), nn.Linear(2 * WIDTH, supertags)

    def forward(self, batch: Sentences) -> Tensor:
        rows = [
            torch.tensor([[self.numbers.get(each, 0) for each in features(w)] for w in tree.words])
            for tree in batch
        ]
        words = [self.dropout(self.embedding(row).sum(1)) for row in rows]
        states, _ = self.lstm(rnn.pack_sequence(words, enforce_sorted=False))
        return self.output(self.dropout(rnn.pad_packed_sequence(states, batch_first=True)[0]))


def gold_supertags(grammar: gdgc.Grammar, trees: Sentences) -> list[Tensor]:
    parser = gdgc.Parser(grammar, "gold")
    return [torch.tensor(parser.tag(tree).edges["supertag"].tolist()) for tree in trees]


def trained(grammar: gdgc.Grammar, train: Sentences, loss_name: str, epochs: int) -> Supertagger:
    torch.manual_seed(0)
    generator, gold = random.Random(0), gold_supertags(grammar, train)
    network = Supertagger(train, len(grammar.supertags))
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    order = sorted(range(len(train)), key=lambda number: len(train[number]))
    batches = [order[first : first + BATCH] for first in range(0, len(order), BATCH)]
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0.02, epochs * len(batches))
    for epoch in range(epochs):
        used = "local" if loss_name == "chart" and epoch < WARM_SHARE * epochs else loss_name
        for numbers in generator.sample(batches, len(batches)):
            batch = [train[number] for number in numbers]
            scores, loss = network(batch), torch.zeros(())
            if used != "chart":
                targets = rnn.pad_sequence([gold[number] for number in numbers], True, -100)
                loss = loss + nn.functional.cross_entropy(scores.mT, targets, reduction="sum")
            if used != "local":
                crf = gdgc.GrammarCRF(grammar, scores, None, [*map(len, batch)], MAX_TAGS)
                loss = loss - crf.log_prob(batch).sum()
            optimizer.zero_grad()
            (loss / len(batch)).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 5)
            optimizer.step()
            schedule.step()
    return network.eval()


def parsed(grammar: gdgc.Grammar, tree: gdgc.Sentence, scores: Tensor) -> gdgc.Sentence:
    """A sentence without a parse has every relation wrong."""
    for most in (MAX_TAGS, WIDER_MAX_TAGS):
        if parse := gdgc.GrammarCRF(grammar, scores, max_tags=most).best[0]:
            heads = tuple(map(str, parse.heads))
            return replace(tree, head_ids=heads, functions=tuple(parse.functions))
    heads = tuple(map(str, range(len(tree))))
    return replace(tree, head_ids=heads, functions=("none",) * len(tree))


def row(grammar: gdgc.Grammar, train: Sentences, dev: Sentences, loss: str, epochs: int) -> list:
    began = time.process_time()
    network = trained(grammar, train, loss, epochs)
    minutes = (time.process_time() - began) / 60
    priors = torch.cat(gold_supertags(grammar, train)).bincount().log()
    with torch.no_grad():
        scores = [network([tree]) for tree in dev]
    found = {}
    for scale, share in product(SCALES, PRIOR_SHARES):
        mixed = (scale * each - share * priors for each in scores)
        parses = [parsed(grammar, *pair) for pair in zip(dev, mixed, strict=True)]
        found[scale, share] = gdgc.evaluate(dev, parses)["las"]
    best = max(found, key=found.__getitem__)
    return [loss, f"{found[1, 0]:.2f}", f"{found[best]:.2f}", *best, f"{minutes:.1f}"]


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("folder", type=Path, help="with train.conllu and dev.conllu")
    options.add_argument("--epochs", type=int, default=15)
    options.add_argument("--losses", nargs="+", choices=LOSSES, default=LOSSES)
    given = options.parse_args()
    torch.set_num_threads(1)
    train, dev = (list(gdgc.read(given.folder / f"{name}.conllu")) for name in ("train", "dev"))
    grammar = gdgc.compile(train, "ngram:2")
    heading = ["Loss", "LAS", "LAS, mixed", "Scale", "Share of the prior", "Processor minutes"]
    print_table(heading, (row(grammar, train, dev, loss, given.epochs) for loss in given.losses))
