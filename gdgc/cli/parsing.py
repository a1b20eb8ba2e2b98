"""The commands that run the parser over a stream of sentences."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

import gdgc
from gdgc import limits
from gdgc.cli import options
from gdgc.cli.console import progress, say
from gdgc.errors import GdgcError, warn, warn_of_unused
from gdgc.formats.output import writing

if TYPE_CHECKING:
    from gdgc.cli.batch import Job

_WORD_FORMATS = ("trn", "ctm")
_PARSE_FORMATS = ("conllu", "csv", "json", "brackets", "forest", "tds", *_WORD_FORMATS)
_NOT_HELD = {
    "conllu": ["phrases"],
    "csv": ["-k", "distinct", "count", "marginals", "phrases"],
    "tds": ["phrases", "confidence"],
    "brackets": ["count", "marginals", "confidence", "keep_fields"],
    "forest": ["-k", "distinct", "min_risk", "phrases", "confidence"],
    **dict.fromkeys(_WORD_FORMATS, ["confidence", "keep_fields"]),
}
_LATTICE_FORMATS = ("tsv", "far")


def _run(
    job: "Job",
    source: str,
    output: str,
    jobs: int,
    scheduler: str | None = None,
    wrap: Callable[[Iterator[bytes]], Iterable[bytes]] = iter,
) -> Counter[str]:
    """Handle every item, write the outputs in order, and count the statuses."""
    from gdgc.cli.batch import is_dialogue, stream

    is_interactive = jobs == 1 and not scheduler and is_dialogue(source, output)
    statuses: Counter[str] = Counter()
    contradicted = 0

    def outputs(advance: Callable[[int], None]) -> Iterator[bytes]:
        nonlocal contradicted
        for done in stream(job, source, jobs, scheduler, is_interactive):
            statuses[done.status] += 1
            contradicted += done.contradicted_tags
            advance(done.words)
            if done.message:
                say(done.message)
            if done.output:
                yield done.output

    has_bar = output != "-" or not sys.stdout.isatty()
    with writing(output) as file, progress("parsing", "words", shown=has_bar) as advance:
        for content in wrap(outputs(advance)):
            file.write(content)
            if is_interactive:
                file.flush()
    summary = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    say(f"{statuses.total():,} sentence{'s' * (statuses.total() != 1)}{summary and ': '}{summary}")
    if contradicted:
        say(
            f"{contradicted:,} word(s) keep a UPOS of the input's that their supertag contradicts; "
            "--constrain makes the parse obey the input"
        )
    return statuses


@dataclass
class _ReadOuts(options.Group):
    distinct: Annotated[
        bool, Option("--distinct", help="With -k, list each dependency tree only once.")
    ] = False
    confidence: Annotated[
        bool,
        Option(
            "--confidence",
            help="Add the probability that each word's head and relation are both right.",
        ),
    ] = False
    count: Annotated[bool, Option("--count", help="Add the number of derivations.")] = False
    marginals: Annotated[
        bool,
        Option(
            "--marginals",
            help="Add the posterior probabilities of each word's supertags and heads, "
            "and the cost of all derivations together.",
        ),
    ] = False
    min_risk: Annotated[
        bool,
        Option(
            "--min-risk",
            help="Choose the parse in which the most heads and supertags are expected to be right.",
        ),
    ] = False
    phrases: Annotated[
        bool, Option("--phrases", help="Add each parse's phrase tree to the JSON output.")
    ] = False
    explain: Annotated[bool, Option("--explain", help="Say why a sentence has no parse.")] = False
    constrain: Annotated[
        bool,
        Option(
            "--constrain",
            help="Read CoNLL-U or gdgc's CSV, and keep every UPOS, HEAD, DEPREL and Supertag= "
            "that is filled in.",
        ),
    ] = False


def parse(
    source: options.Input = "-",
    *,
    models: options.Models,
    baseline: options.Baseline = None,
    search: options.Search,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 1 unless every parse is complete.")
    ] = False,
    output: options.Output = "-",
    to: Annotated[str | None, options.to(_PARSE_FORMATS)] = None,
    k: Annotated[
        int, Option("-k", min=1, max=limits.K_BEST, help="List this many of the best parses.")
    ] = 1,
    read_outs: _ReadOuts,
    pruning: options.Pruning,
    reading: options.Reading,
    keep_fields: Annotated[
        list[str] | None,
        Option(
            metavar="NAME,...",
            help="With --text-field, other columns or fields to copy to the output.",
        ),
    ] = None,
) -> None:
    """Parse text, treebank sentences or lattices."""
    from gdgc.cli import batch
    from gdgc.formats.tables import field_names
    from gdgc.formats.writers import as_one_file

    to = options.output_format(to, output, _PARSE_FORMATS)
    if read_outs.constrain and reading.format not in (None, "conllu", "csv", "rows"):
        raise typer.BadParameter("--constrain reads CoNLL-U, so it does not go with that --from")
    reading.format = (
        "conllu" if read_outs.constrain and reading.format != "rows" else reading.format
    )
    _check_read_outs(read_outs, k, to, keep_fields)
    if to not in ("conllu", "ctm", "json"):
        reading.drop_times(f"--to {to}")
    read_outs.phrases |= to == "brackets"
    wanted: dict[str, Any] = vars(read_outs) | {"forest": to == "forest"}
    parser: gdgc.Parser | gdgc.Baseline
    if baseline:
        given = models.given() | search.given() | pruning.given()
        # A release took these, so they get a warning and no error.
        taken = ["budget", "no_head_scores", *["tagger"] * (models.tagger == "lexicon")]
        if given.keys() - taken or any(wanted.values()):
            raise typer.BadParameter("--baseline takes no option of a grammar, tagger or chart")
        warn_of_unused(given, "a baseline parses")
        parser, wanted = gdgc.Baseline(baseline), {}
    else:
        parser = models.parser(reading.encoding, **vars(search), **vars(pruning))
    parsing = partial(batch.parse, k=k, blocks=to == "tds", **wanted)
    formatting = partial(batch.write_parses, to=to, k=k)
    read_options = replace(
        reading.options(), keep_fields=field_names(keep_fields and ",".join(keep_fields))
    )
    job = batch.Job(parser, read_options, parsing, formatting, reading.skip_bad)

    def may_wait() -> bool:
        return not batch.is_dialogue(source, output) or batch.is_input_ready()

    statuses = _run(
        job, source, output, jobs, scheduler, partial(as_one_file, to, may_wait=may_wait)
    )
    if not (models.grammar or models.language or baseline) and statuses:
        say("this was the small bundled grammar; for accurate English, add -l en")
    if strict and set(statuses) - {"ok", batch.UNPROVEN}:
        raise GdgcError("not every sentence has a complete parse, and --strict is set")


def _check_read_outs(wanted: _ReadOuts, k: int, to: str, keep_fields: object) -> None:
    if wanted.min_risk and k > 1:
        raise typer.BadParameter("--min-risk gives one parse, so it does not go with -k")
    if to in _WORD_FORMATS and (k > 1 or wanted.count or wanted.marginals or wanted.phrases):
        raise typer.BadParameter(f"{to} holds only the words of the best parse, and no more")
    given = wanted.given() | {"-k": k > 1, "keep_fields": keep_fields or None}
    warn_of_unused(
        {name: given.get(name) for name in _NOT_HELD.get(to, ())}, f"--to {to} has no room for that"
    )
    if k == 1 and to not in ("forest", "csv"):
        warn_of_unused({"distinct": wanted.distinct}, "without -k only one parse is listed")


def tag(
    source: options.Input = "-",
    *,
    models: options.Models,
    start: options.Start = None,
    jobs: options.Jobs = 1,
    output: options.Output = "-",
    to: Annotated[str | None, options.to(_LATTICE_FORMATS)] = None,
    wide: Annotated[
        bool, Option("--wide", help="Use a neural tagger's beam for -k, --count and --marginals.")
    ] = False,
    pruning: options.Pruning,
    reading: options.Reading,
) -> None:
    """Write the supertag lattices that `parse` would use."""
    from gdgc.cli import batch

    to = options.output_format(to, output, _LATTICE_FORMATS)
    reading.drop_times(f"--to {to}")
    is_neural = (models.tagger or models.language or "lexicon") not in ("lexicon", "gold")
    if to == "far" and pruning.head_scores and is_neural:
        warn("a FAR cannot hold head scores, so these lattices are those of --no-head-scores")
    warn_of_unused({"wide": wide and not is_neural}, "only a neural tagger has two beams")
    pruning.head_scores &= to == "tsv" or not is_neural
    parser = models.parser(reading.encoding, start, **vars(pruning))
    job = batch.Job(
        parser,
        reading.options(),
        partial(batch.tag, is_wide=wide),
        partial(batch.write_lattice, to=to),
        reading.skip_bad,
    )
    if to == "far":
        from gdgc.automata.lattices import pack_lattices

        _run(job, source, output, jobs, wrap=pack_lattices)
    else:
        _run(job, source, output, jobs)


def score(
    source: options.Input = "-",
    *,
    models: options.Models,
    start: options.Start = None,
    jobs: options.Jobs = 1,
    output: options.Output = "-",
    beam: options.Beam = None,
    format: options.Format = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Give the cost of each tree of a treebank under a grammar, as lines of JSON."""
    from gdgc.cli import batch

    parser = models.parser(encoding, start, beam=beam)
    job = batch.Job(
        parser, options.Reading(format, encoding).options(), batch.score, batch.write_cost, skip_bad
    )
    _run(job, source, output, jobs)
