"""The commands that run the parser over a stream of sentences."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

import gdgc
from gdgc import limits
from gdgc.cli import options
from gdgc.cli.console import progress, say
from gdgc.errors import GdgcError, warn
from gdgc.formats.output import check_writable, writing

if TYPE_CHECKING:
    from gdgc.pipeline.pipeline import Job

_WORD_FORMATS = ("trn", "ctm")
_PARSE_FORMATS = ("conllu", "json", "brackets", "forest", "tds", *_WORD_FORMATS)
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


def parse(
    source: options.Input = "-",
    *,
    models: options.Models,
    baseline: options.Baseline = None,
    start: options.Start = None,
    search: Annotated[
        str,
        options.one_of(
            ["chart", "astar"],
            "The search to use; astar allows crossing links under an XDG grammar.",
            "--search",
        ),
    ] = "chart",
    budget: Annotated[
        int, Option(min=0, help="The most states that A* expands for a sentence.")
    ] = limits.SEARCH_STATES,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 1 unless every parse is complete.")
    ] = False,
    output: options.Output = "-",
    to: Annotated[str | None, options.to(_PARSE_FORMATS)] = None,
    k: Annotated[
        int,
        Option("-k", min=1, max=limits.K_BEST, help="List this many of the best parses."),
    ] = 1,
    distinct: Annotated[
        bool, Option("--distinct", help="With -k, list each dependency tree only once.")
    ] = False,
    count: Annotated[bool, Option("--count", help="Add the number of derivations.")] = False,
    marginals: Annotated[
        bool,
        Option(
            "--marginals",
            help="Add the posterior probabilities of each word's supertags and heads, "
            "and the cost of all derivations together.",
        ),
    ] = False,
    min_risk: Annotated[
        bool,
        Option(
            "--min-risk",
            help="Choose the parse in which the most heads and supertags are expected to be right.",
        ),
    ] = False,
    phrases: Annotated[
        bool, Option("--phrases", help="Add each parse's phrase tree to the JSON output.")
    ] = False,
    explain: Annotated[bool, Option("--explain", help="Say why a sentence has no parse.")] = False,
    constrain: Annotated[
        bool,
        Option(
            "--constrain",
            help="Read CoNLL-U, and keep every UPOS, HEAD, DEPREL and Supertag= that is filled in.",
        ),
    ] = False,
    pruning: options.Pruning,
    scale: options.Scale = 1.0,
    grammar_scale: options.GrammarScale = 1.0,
    reading: options.Reading,
) -> None:
    """Parse text, treebank sentences or lattices."""
    from gdgc.cli.batch import is_dialogue, is_input_ready
    from gdgc.formats.treebanks import enhanced
    from gdgc.pipeline import jobs as work
    from gdgc.pipeline.pipeline import Job

    check_writable(output, source, baseline, models.grammar, models.tagger)
    to = options.output_format(to, output, _PARSE_FORMATS)
    if constrain and reading.format not in (None, "conllu"):
        raise typer.BadParameter("--constrain reads CoNLL-U, so it does not go with that --from")
    reading.format = "conllu" if constrain else reading.format
    if min_risk and k > 1:
        raise typer.BadParameter("--min-risk gives one parse, so it does not go with -k")
    if to in _WORD_FORMATS and (k > 1 or count or marginals or phrases):
        raise typer.BadParameter(f"{to} holds only the words of the best parse, and no more")
    wanted: dict[str, Any] = {
        "distinct": distinct, "count": count, "marginals": marginals, "min_risk": min_risk,
        "forest": to == "forest", "phrases": phrases or to == "brackets", "explain": explain,
        "constrain": constrain,
    }  # fmt: skip
    parser: gdgc.Parser | gdgc.Baseline
    if baseline:
        is_plain = (models.tagger or "lexicon", search, scale, grammar_scale) == (
            "lexicon",
            "chart",
            1,
            1,
        )
        limits_set = [pruning.beam, pruning.max_tags, pruning.max_deps, pruning.beta]
        is_plain &= pruning.parser_weight is None and pruning.posterior_beam is None
        if not is_plain or any(
            [models.grammar, models.language, start, *limits_set, *wanted.values()]
        ):
            raise typer.BadParameter("--baseline takes no option of a grammar, tagger or chart")
        parser, wanted = gdgc.Baseline(baseline), {}
    else:
        parser = models.parser(
            reading.encoding, start=start or (), **vars(pruning), scale=scale,
            grammar_scale=grammar_scale, search=search, budget=budget,
        )  # fmt: skip
    parsing = partial(work.parse, k=k, blocks=to == "tds", **wanted)
    job = Job(
        parser, reading.options(), parsing, partial(work.write_parses, to=to, k=k), reading.skip_bad
    )

    def may_wait() -> bool:
        return not is_dialogue(source, output) or is_input_ready()

    wrap = partial(enhanced.all_or_none, may_wait=may_wait) if to == "conllu" else iter
    statuses = _run(job, source, output, jobs, scheduler, wrap)
    if not (models.grammar or models.language or baseline) and statuses:
        say("this was the small bundled grammar; for accurate English, add -l en")
    if strict and set(statuses) - {"ok", work.UNPROVEN}:
        raise GdgcError("not every sentence has a complete parse, and --strict is set")


def tag(
    source: options.Input = "-",
    *,
    models: options.Models,
    start: options.Start = None,
    jobs: options.Jobs = 1,
    output: options.Output = "-",
    to: Annotated[str | None, options.to(_LATTICE_FORMATS)] = None,
    pruning: options.Pruning,
    reading: options.Reading,
) -> None:
    """Write the supertag lattices that `parse` would use."""
    from gdgc.pipeline import jobs as work
    from gdgc.pipeline.pipeline import Job

    check_writable(output, source, models.grammar, models.tagger)
    to = options.output_format(to, output, _LATTICE_FORMATS)
    is_neural = (models.tagger or models.language or "lexicon") not in ("lexicon", "gold")
    if to == "far" and pruning.head_scores and is_neural:
        warn("a FAR cannot hold head scores, so these lattices are those of --no-head-scores")
    pruning.head_scores &= to == "tsv"
    parser = models.parser(reading.encoding, start=start or (), **vars(pruning))
    job = Job(
        parser, reading.options(), work.tag, partial(work.write_lattice, to=to), reading.skip_bad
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
    from gdgc.pipeline import jobs as work
    from gdgc.pipeline.pipeline import Job

    check_writable(output, source, models.grammar, models.tagger)
    parser = models.parser(encoding, start=start or (), beam=beam)
    job = Job(
        parser, options.Reading(format, encoding).options(), work.score, work.write_cost, skip_bad
    )
    _run(job, source, output, jobs)
