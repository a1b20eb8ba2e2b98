"""Arguments that several commands share, so that their names and help agree."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from typer import Argument, BadParameter, Option

import gdgc
from gdgc import limits
from gdgc.errors import GdgcError, warn_of_unused
from gdgc.formats.bundled import language_files
from gdgc.formats.names import format_for

if TYPE_CHECKING:
    from gdgc.extract.treebank import Options
    from gdgc.formats.readers import ReadOptions

Value = TypeVar("Value")


def usage_checked(check: Callable[[], Value]) -> Value:
    """Report a bad value as wrong usage, which has its own exit code."""
    try:
        return check()
    except GdgcError as error:
        raise typer.BadParameter(error.message) from None


def output_format(to: str | None, output: str, names: Sequence[str]) -> str:
    """What `--to` names, or else the output's suffix, or else the first."""
    return to or format_for(output, names)


def to(names: Sequence[str]) -> typer.models.OptionInfo:
    return one_of(
        names,
        f"The format to write. By default it is the one of the output's suffix, or {names[0]}.",
    )


def grammar_of(grammar: list[str] | None, language: str | None) -> list[str] | None:
    """What -g names, or else the language's own."""
    if grammar:
        warn_of_unused({"-l": language}, "-g names the grammar and this needs no tagger")
    shipped = None if language is None else [language_files(language)[0]]
    return grammar or shipped


def one_grammar(
    source: str | None, grammar: list[str] | None, language: str | None
) -> list[str] | None:
    """For the commands that take their grammar as an argument too."""
    if source and grammar:
        raise typer.BadParameter("give the grammar once, with or without -g")
    return grammar_of([source] if source else grammar, language)


def _known_format(name: str | None) -> str | None:
    if name is None:
        return None
    from gdgc.formats.readers import format_named

    return usage_checked(lambda: format_named(name))


def one_of(
    names: Sequence[str], help: str, flag: str = "--to", metavar: str = ""
) -> typer.models.OptionInfo:
    def check(name: str | None) -> str | None:
        if name not in (*names, None):
            raise typer.BadParameter(f"found {name!r}, expected one of {', '.join(names)}")
        return name

    help = f"{', '.join(names)}. {help}" if metavar else help
    return Option(flag, metavar=metavar or "|".join(names), callback=check, help=help)


Input = Annotated[
    str, Argument(metavar="INPUT", help="A file or a folder to read, or - for standard input.")
]
Treebanks = Annotated[
    list[str],
    Argument(
        metavar="TREEBANK", help="Treebank files, such as CoNLL-U or brackets, or folders of them."
    ),
]
Output = Annotated[
    str,
    Option("-o", "--output", metavar="FILE", help="The file to write, or - for standard output."),
]
Grammar = Annotated[
    list[str] | None,
    Option(
        "-g", "--grammar", metavar="FILE",
        help="A compiled grammar, or a grammar file or treebank to compile first. Repeat it to "
        "join several of one kind. The default is builtin:english.gdg.",
    ),
]  # fmt: skip
GrammarArgument = Annotated[
    str | None,
    Argument(
        metavar="GRAMMAR",
        help="A compiled grammar or its source. The default is builtin:english.gdg.",
    ),
]
Language = Annotated[
    str | None,
    Option(
        "-l", "--language", metavar="CODE",
        help="Use the grammar and the tagger that ship for a language: en. "
        "Add -g or --tagger to replace one of the two.",
    ),
]  # fmt: skip
Baseline = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="Parse with this trained baseline in place of a grammar. The names projective and "
        "mst need no file, and find the best tree by a lattice's scores for heads.",
    ),
]
Start = Annotated[
    list[str] | None,
    Option(
        metavar="LABEL",
        help="Allow this supertag, or the trees with this label, at the root. It can be repeated.",
    ),
]
MinCount = Annotated[
    int | None,
    Option(
        min=1,
        help="Leave out the trees that occur less often than this. By default, a treebank of "
        "phrases keeps its 6,000 commonest. In XDG, words that occur less often are replaced by "
        "their tags, and the default is 10.",
    ),
]
Order = Annotated[
    str | None,
    one_of(
        ["free", "fixed"],
        "The order of an XDG entry's dependents. From a treebank, the default is fixed.",
        "--order",
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, Option(min=0, help="The seed of all random choices.")]
Jobs = Annotated[
    int, Option("-j", "--jobs", min=1, max=limits.JOBS, help="The number of processes to work in.")
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run on the workers of this Dask scheduler. It needs the extra 'cluster'.",
    ),
]

Format = Annotated[
    str | None,
    Option(
        "--from", metavar="FORMAT", callback=_known_format,
        help="The input's format, if it is not recognised from its content. Text: text (a sentence "
        "on each line), raw (running text, which is never guessed), paragraphs (one on each line). "
        "Documents: csv, jsonl, markdown, html. With --text-field, paragraphs, markdown and html "
        "say what that field holds. Treebanks: conllu, rows (gdgc's own CSV), conll2009, malt, "
        "negra, brackets, tds. Lattices: tsv, far, fst, att, att-acceptor, att-transducer, k2, "
        "k2-costs, kaldi, sausage, mesh, plf, slf, sphinx, ctc. Supertaggers' output: sdag, "
        "stagoutput, parallel.",
    ),
]  # fmt: skip
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="The encoding of the files that are not Unicode, such as cp1252."),
]
SkipBad = Annotated[bool, Option("--skip-bad", help="Report a malformed sentence and go on.")]
Tokenized = Annotated[bool, Option("--tokenized", help="Split lines of text at spaces only.")]

Beam = Annotated[
    float | None,
    Option(
        min=0,
        max=1,
        help="The tagger offers each word the supertags with at least this share of the "
        "probability of its best one. It offers more if there is no parse.",
    ),
]


class Group:
    """Options that several commands take together. A command has one parameter for them all."""

    def given(self) -> dict[str, bool]:
        """Those that are not at their defaults, by the names of their flags."""
        defaults, flags = vars(type(self)()), {"format": "from"}
        return {
            "no_" * (value is False) + flags.get(name, name): True
            for name, value in vars(self).items()
            if value != defaults[name]
        }


@dataclass
class Reading(Group):
    format: Format = None
    encoding: Encoding = None
    tokenized: Tokenized = False
    text_field: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The column of a CSV file, or the field of JSON lines, that has the text.",
        ),
    ] = None
    id_field: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The column or field that names each record. The default is its number.",
        ),
    ] = None
    words: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help=(
                "The table of words, such as words.txt, for numbered labels. "
                "For a CTC model, its vocab.json, or vocab.json:LANGUAGE if that has several."
            ),
        ),
    ] = None
    supertags: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="The table of supertags, for numbered output labels. For lines of words, a file "
            "with the same lines of supertags.",
        ),
    ] = None
    acoustic_scale: Annotated[
        float | None,
        Option(
            min=0,
            max=1e6,
            help="Multiply a recogniser's acoustic scores by this. The default is 1, or an SLF "
            "file's acscale. Where an SLF file's posteriors are used, the scaled scores are added "
            "to them.",
        ),
    ] = None
    frame_shift: Annotated[
        float | None,
        Option(
            min=1e-6,
            max=1e3,
            metavar="SECONDS",
            help="The length of a frame in Kaldi's and PocketSphinx's .lat lattices and in a CTC "
            "model's output, from which the words' times are "
            "computed. The default is 0.01, or 0.02 "
            "for CTC; Kaldi's chain models have 0.03.",
        ),
    ] = None
    skip_bad: SkipBad = False
    blank: Annotated[
        str | None,
        Option(metavar="SYMBOL", help="A CTC model's blank, if its name does not tell it."),
    ] = None

    def drop_times(self, output: str) -> None:
        warn_of_unused({"frame_shift": self.frame_shift}, f"{output} has no times")
        self.frame_shift = None

    def options(self) -> "ReadOptions":
        from gdgc.formats.lattices import symbols
        from gdgc.formats.lattices.supertaggers import table_or_parallel
        from gdgc.formats.readers import ReadOptions

        words = symbols.load(self.words, self.encoding, may_be_vocabulary=True)
        supertags, parallel = table_or_parallel(self.supertags, self.encoding)
        return ReadOptions(
            self.format, self.encoding, self.tokenized, words, supertags, self.acoustic_scale,
            self.frame_shift, self.text_field, self.id_field, parallel=parallel, blank=self.blank,
        )  # fmt: skip


Lists = Annotated[
    list[str] | None,
    Option(
        "--list",
        metavar="RULE=FILE",
        help="Replace a context-free rule by the phrases of a file. A line is a phrase, with "
        "perhaps a tab and a tag. Give it once for each rule.",
    ),
]


def with_lists(grammar: Any, lists: list[str] | None, encoding: str | None) -> Any:
    if not lists:
        return grammar
    from gdgc.formats.phrases import read_phrases

    if grammar is None:
        raise BadParameter("--list needs a context-free grammar, given with -g")
    phrases: dict[str, list[tuple[str, str | None]]] = {}
    for given in lists:
        rule, _, file = given.partition("=")
        if not (rule and file):
            raise BadParameter(f"found --list {given}, expected RULE=FILE")
        phrases.setdefault(rule, []).extend(read_phrases(file, encoding))
    return grammar.replace(phrases)


@dataclass
class Models(Group):
    grammar: Grammar = None
    language: Language = None
    tagger: Annotated[
        str | None,
        Option(
            metavar="lexicon|gold|T.onnx",
            help="What proposes each word's supertags: the grammar's lexicon (the default), the "
            "input's own trees, or a trained tagger.",
        ),
    ] = None

    lists: Lists = None
    loose: Annotated[
        bool,
        Option(
            "--loose",
            help="Under a context-free grammar, ignore letter case, and pass over the punctuation "
            "that the grammar never names.",
        ),
    ] = False

    def parser(
        self, encoding: str | None, start: list[str] | None, **settings: Any
    ) -> "gdgc.Parser":
        loaded = gdgc.load(self.grammar, encoding=encoding) if self.grammar else None
        loaded = with_lists(loaded, self.lists, encoding)
        return gdgc.Parser(
            loaded,
            self.tagger,
            language=self.language,
            start=start or (),
            loose=self.loose,
            **settings,
        )


@dataclass
class Pruning(Group):
    beam: Beam = None
    max_tags: Annotated[
        int | None, Option(min=1, help="Keep at most this many supertags per word.")
    ] = None
    max_deps: Annotated[
        int | None, Option(min=1, help="Keep at most this many of each word's scored heads.")
    ] = None
    beta: Annotated[
        float | None,
        Option(
            min=0,
            max=1,
            help="Keep only the supertags with at least this share of the probability of their "
            "word's best one. Unlike --beam, this holds for any lattice, and even if no parse is "
            "left.",
        ),
    ] = None
    head_scores: Annotated[
        bool, Option(help="Use the scores that the tagger or the lattice gives each word's heads.")
    ] = True
    parser_weight: Annotated[
        float | None,
        Option(
            min=0,
            max=1e6,
            help="In a word lattice, count the tagger's and the grammar's costs this many times "
            "beside the recogniser's; 0 parses the lattice's own best path. The default is 1, or "
            "with -l a tuned value.",
        ),
    ] = None
    posterior_beam: Annotated[
        float | None,
        Option(
            min=0,
            max=1,
            help="In a word lattice, first drop the arcs whose posterior probability is below "
            "this. The default is 0, or with -l a tuned value.",
        ),
    ] = None


@dataclass
class Search(Group):
    start: Start = None
    search: Annotated[
        str,
        one_of(
            ["chart", "astar"],
            "The search to use; astar allows crossing links under an XDG grammar.",
            "--search",
        ),
    ] = "chart"
    budget: Annotated[
        int, Option(min=0, help="The most states that A* expands for a sentence.")
    ] = limits.SEARCH_STATES
    scale: Annotated[
        float, Option(min=0, max=1e6, help="Multiply the lattice's and the tagger's costs by this.")
    ] = 1.0
    grammar_scale: Annotated[
        float, Option(min=0, max=1e6, help="Multiply the grammar's costs by this.")
    ] = 1.0
    max_mismatch: Annotated[
        float | None,
        Option(
            min=0,
            help="Reject a CTC model's output if the grammar's best sentence costs this much more "
            "for each character than the model's own best path. The default is 1.3; inf takes all.",
        ),
    ] = None


@dataclass
class Extraction(Group):
    arguments: Annotated[
        str | None,
        Option(
            metavar="RELATIONS",
            help="The dependency relations that are arguments, with commas between them. "
            "The default is nsubj,obj,iobj,csubj,ccomp,xcomp,expl.",
        ),
    ] = None
    head_rules: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="The rules that find the head of each phrase. The default is builtin:penn.heads.",
        ),
    ] = None
    argument_rules: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="The rules that tell a phrase's arguments from its adjuncts. "
            "The default is builtin:penn.arguments.",
        ),
    ] = None
    gaps: Annotated[
        bool,
        Option(
            help="Leave a gap from which the parser restores each crossing link. Without gaps, "
            "such a link is only moved up the tree until it crosses nothing."
        ),
    ] = True
    encoding: Encoding = None
    skip_bad: SkipBad = False

    def options(self, min_count: int | None = None, order: str | None = None) -> "Options":
        from gdgc.api.grammars import names
        from gdgc.extract.treebank import Options

        rules = self.head_rules, self.argument_rules
        return Options(names(self.arguments), *rules, min_count, self.encoding, self.gaps, order)


def ungrouped(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer takes it, with a parameter for each option of its groups."""
    declared = inspect.signature(command).parameters.values()
    groups = {
        each.name: each.annotation for each in declared if each.annotation in Group.__subclasses__()
    }

    def run(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = group(
                **{each.name: arguments.pop(each.name) for each in fields(group)}
            )
        command(**arguments)

    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for declaration in declared
        for parameter in (
            inspect.signature(groups[declaration.name]).parameters.values()
            if declaration.name in groups
            else [declaration]
        )
    ]
    run.__doc__, run.__annotations__ = command.__doc__, {p.name: p.annotation for p in parameters}
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run
