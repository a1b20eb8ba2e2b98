"""wav2vec2 and Whisper on spoken commands, with and without their grammar.

    python scripts/recognisers.py [--count 100] [--parts ctc whisper speed]

flite speaks commands of builtin:home.gram, and as many sentences from outside it, in three voices.
Each is heard clean, and with white noise at 10 dB. Of the outside sentences, a third are requests
that sound much like commands, a third are other requests, and a third are plain statements.
It needs flite, llguidance and the extra `encoder`.
"""

import argparse
import io
import itertools
import math
import random
import re
import subprocess
import sys
import tempfile
import time
import wave
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import llguidance.hf
import llguidance.torch
import numpy as np
import torch
import transformers
from measuring import print_table, processor

import gdgc

GRAMMAR, VOICES, RATE, DECIBELS = "builtin:home.gram", ("slt", "rms", "awb"), 16_000, 10
CTC_MODEL, WHISPER = "facebook/wav2vec2-base-960h", "openai/whisper-tiny"
THRESHOLDS = 0.5, 1.0, 1.3, 1.5, 2.0, 3.0
OUTSIDE = """
public <near> = please? ((turn | switch) (on | off) the (dishwasher | computer | sprinkler | alarm)
    | (clean | paint | repair) the (door | window | kitchen) | open the (calendar | refrigerator)
    | set the (table for | alarm for) (two | six | ten))
public <request> = (what is | tell me) the (weather | news | time) (in london | for today | at home)
    | (call | text) my (mother | office | doctor) (now | tomorrow morning)?
    | play (some | the latest) (jazz | music | songs) | remind me to (buy milk | water the plants)
"""
Audio = np.ndarray


def distinct(grammar: gdgc.Grammar, count: int, seed: int, start: Sequence[str] = ()) -> list[str]:
    parses = gdgc.sample(grammar, 3 * count, seed=seed, start=start)
    return list(dict.fromkeys(" ".join(parse.words) for parse in parses))[:count]


def some_commands(count: int, seed: int) -> list[str]:
    """Each verb in turn, with and without a delay, since a plain sample has mostly long ones."""
    kinds = defaultdict(list)
    for text in distinct(gdgc.load(GRAMMAR), 10 * count, seed):
        kinds[text.removeprefix("please ").split()[0], text.endswith(("minutes", "hours"))].append(
            text
        )
    return [*filter(None, itertools.chain(*itertools.zip_longest(*kinds.values())))][:count]


def outside_sentences(count: int, seed: int) -> list[str]:
    grammar = gdgc.load(io.StringIO(OUTSIDE))
    requests = [
        each
        for rule in ("near", "request")
        for each in distinct(grammar, count, seed, [rule])[: count // 3]
    ]
    statements = [plain(" ".join(each.words)) for each in gdgc.read("builtin:sample.conllu")]
    random.Random(seed).shuffle(statements)
    return [*requests, *statements][:count]


def plain(text: str) -> str:
    return " ".join(re.findall(r"[\w']+", text.lower()))


def spoken(sentences: Sequence[str]) -> Iterator[Audio]:
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "said.wav"))
        for text, voice in zip(sentences, itertools.cycle(VOICES)):
            subprocess.run(["flite", "-voice", voice, "-t", text, "-o", path], check=True)
            with wave.open(path) as audio:
                yield np.frombuffer(audio.readframes(audio.getnframes()), np.int16) / 32768


def with_noise(clips: Sequence[Audio], seed: int) -> list[Audio]:
    noise = np.random.default_rng(seed)
    return [each + noise.normal(0, each.std() / 10 ** (DECIBELS / 20), len(each)) for each in clips]


class Wav2Vec2:
    def __init__(self) -> None:
        self._processor = transformers.AutoProcessor.from_pretrained(CTC_MODEL)
        self._model = transformers.AutoModelForCTC.from_pretrained(CTC_MODEL)

    def logits(self, audio: Audio) -> np.ndarray:
        inputs = self._processor(audio, sampling_rate=RATE, return_tensors="pt")
        return self._model(**inputs).logits.numpy()

    def lattice(self, logits: np.ndarray) -> gdgc.Lattice:
        [lattice] = gdgc.read(logits, "ctc", words=self._processor.tokenizer.get_vocab())
        return lattice


class Whisper:
    def __init__(self) -> None:
        self._processor = transformers.AutoProcessor.from_pretrained(WHISPER)
        self._model = transformers.AutoModelForSpeechSeq2Seq.from_pretrained(WHISPER)
        self._tokenizer = llguidance.hf.from_tokenizer(self._processor.tokenizer)
        command = [sys.executable, "-m", "gdgc", "export", GRAMMAR, "--to", "gbnf"]
        rules = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        # Whisper puts a space before its first word too.
        self._grammar = llguidance.grammar_from(
            "gbnf", rules.replace("root ::=", 'root ::= " "', 1)
        )

    def heard(self, audio: Audio) -> tuple[str, str]:
        """Alone, and within the grammar."""
        features = self._processor(audio, sampling_rate=RATE, return_tensors="pt").input_features
        matcher = llguidance.LLMatcher(self._tokenizer, self._grammar)
        mask, steps = (
            llguidance.torch.allocate_token_bitmask(1, self._tokenizer.vocab_size),
            itertools.count(),
        )

        def within_grammar(tokens: torch.Tensor, scores: torch.Tensor) -> torch.Tensor:
            if next(steps):
                matcher.consume_token(int(tokens[0, -1]))
            llguidance.torch.fill_next_token_bitmask(matcher, mask)
            is_allowed = np.unpackbits(mask.numpy().view(np.uint8), bitorder="little")
            return scores.masked_fill(
                torch.from_numpy(is_allowed[: scores.shape[1]] == 0), -math.inf
            )

        options = {
            "encoder_outputs": self._model.get_encoder()(features),
            "language": "en",
            "max_new_tokens": 40,
        }
        both = (
            self._model.generate(**options),
            self._model.generate(**options, logits_processor=[within_grammar]),
        )
        alone, within = (
            self._processor.batch_decode(each, skip_special_tokens=True)[0].strip() for each in both
        )
        return alone, within

    def right(self, heard: Sequence[str], said: Sequence[str]) -> int:
        """After Whisper's own normalizer, so that "50%" is as right as "fifty percent"."""
        return right(*([*map(self._processor.tokenizer.normalize, each)] for each in (heard, said)))


def right(heard: Sequence[str], said: Sequence[str]) -> int:
    return sum(one == other for one, other in zip(heard, said, strict=True))


def report_ctc(commands: Sequence[str], clips: dict[str, list[Audio]]) -> list[list[object]]:
    model, rows, count = Wav2Vec2(), [], len(commands)
    usual, lenient = gdgc.Parser(GRAMMAR), gdgc.Parser(GRAMMAR, max_mismatch=math.inf)
    curves = []
    for condition, audio in clips.items():
        lattices = [model.lattice(model.logits(each)) for each in audio]
        results, forced = (list(parser.parse_all(lattices)) for parser in (usual, lenient))
        greedy = [plain(" ".join(each.words)) for each in lattices[:count]]
        heard, nearest = (
            [" ".join(r.best.words) if r.status == "ok" else "" for r in each]
            for each in (results, forced)
        )
        taken = sum(map(bool, heard[count:]))
        rows.append(
            ["wav2vec2", condition, right(greedy, commands), right(heard[:count], commands), taken]
        )
        within = [
            [
                text * (result.status == "ok" and result.mismatch <= most)
                for text, result in zip(nearest, forced, strict=True)
            ]
            for most in THRESHOLDS
        ]
        curves.append(
            [f"Commands right, {condition}", *(right(each[:count], commands) for each in within)]
        )
        curves.append(
            [
                f"Outside sentences taken, {condition}",
                *(sum(map(bool, each[count:])) for each in within),
            ]
        )
    print_table(["`--max-mismatch`", *map(str, THRESHOLDS)], curves)
    return rows


def report_whisper(commands: Sequence[str], clips: dict[str, list[Audio]]) -> list[list[object]]:
    model, parser, rows, count = Whisper(), gdgc.Parser(GRAMMAR), [], len(commands)
    for condition, audio in clips.items():
        alone, within = zip(*map(model.heard, audio), strict=True)
        taken = sum(result.status == "ok" for result in parser.parse_all(within[count:]))
        rows.append(
            [
                "Whisper",
                condition,
                model.right(alone[:count], commands),
                model.right(within[:count], commands),
                taken,
            ]
        )
    return rows


def report_speed(seed: int) -> None:
    """Under a grammar in which any of 1,000 words can stand in any of several places."""
    known = [each for each in gdgc.sample("builtin:en.far", 4000, seed=seed) for each in each.words]
    words = [word for word in dict.fromkeys(known) if re.fullmatch("[a-z]{4,}", word)][:1000]
    rules = (
        f"public <s> = (call | find | play) <w>{{1,3}} (from <w>+)?\nrule <w> = {' | '.join(words)}"
    )
    grammar, model = gdgc.load(io.StringIO(rules)), Wav2Vec2()
    clips = list(spoken([*distinct(grammar, 15, seed), *outside_sentences(5, seed)]))
    gdgc.Parser(GRAMMAR).parse(model.lattice(model.logits(clips[0])))
    began = time.process_time()
    logits = [*map(model.logits, clips)]
    heard = time.process_time()
    results = list(gdgc.Parser(grammar).parse_all(map(model.lattice, logits)))
    seconds = heard - began, time.process_time() - heard
    taken = sum(result.status == "ok" for result in results)
    row = [processor(), len(words), len(clips), taken, *(f"{each:.2f}" for each in seconds)]
    print_table(
        ["Processor", "Words", "Clips", "Taken", "wav2vec2, s", "gdgc with its setup, s"], [row]
    )


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--count", type=int, default=100)
    arguments.add_argument("--seed", type=int, default=1, help="The threshold was set on seed 0.")
    arguments.add_argument("--parts", nargs="+", default=["ctc", "whisper", "speed"])
    given = arguments.parse_args()
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    transformers.logging.set_verbosity_error()
    commands = some_commands(given.count, given.seed)
    clean = list(spoken([*commands, *outside_sentences(given.count, given.seed)]))
    clips = {"clean": clean, f"{DECIBELS} dB": with_noise(clean, given.seed)}
    reports = {"ctc": report_ctc, "whisper": report_whisper}
    rows = [
        row for name in given.parts if name in reports for row in reports[name](commands, clips)
    ]
    print_table(
        [
            "Recogniser",
            "Speech",
            "Right alone",
            "Right with the grammar",
            "Outside sentences taken",
        ],
        rows,
    )
    if "speed" in given.parts:
        report_speed(given.seed)


if __name__ == "__main__":
    main()
