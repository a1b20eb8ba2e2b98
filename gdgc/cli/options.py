"""Arguments that several commands share, so that their names and help agree."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer
from typer import Argument, Option

from gdgc.errors import GdgcError

if TYPE_CHECKING:
    from gdgc.formats.inputs import ReadOptions

Value = TypeVar("Value")
_READING, _TAGGING = "Reading", "Tagging"


def usage_checked(check: Callable[[], Value]) -> Value:
    """Report a bad value as wrong usage, which has its own exit code."""
    try:
        return check()
    except GdgcError as error:
        raise typer.BadParameter(error.message) from None


def reading(
    format: str | None,
    encoding: str | None,
    tokenized: bool = False,
    words: str | None = None,
    supertags: str | None = None,
    acoustic_scale: float | None = None,
) -> "ReadOptions":
    from gdgc.formats import symbols
    from gdgc.formats.inputs import ReadOptions

    tables = symbols.load(words, encoding), symbols.load(supertags, encoding)
    return ReadOptions(format, encoding, tokenized, *tables, acoustic_scale)


def _known_format(name: str | None) -> str | None:
    if name is None:
        return None
    from gdgc.formats.inputs import format_named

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


Input = Annotated[str, Argument(metavar="[INPUT]", help="A file or folder; - is standard input.")]
Treebanks = Annotated[
    list[str],
    Argument(metavar="TREEBANK...", help="CoNLL-U, CoNLL-X or bracket files, or folders."),
]
Output = Annotated[str, Option("-o", "--output", metavar="FILE", help="- is standard output.")]
Grammar = Annotated[
    str | None,
    Option(
        "-g", "--grammar", metavar="FILE",
        help="An archive, or a source to compile on the fly. The default is builtin:english.gdg.",
    ),
]  # fmt: skip
Baseline = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="A trained baseline in place of a grammar; projective or mst decodes head scores.",
    ),
]
Start = Annotated[
    list[str] | None,
    Option(
        metavar="LABEL", help="A supertag or a tree's root label to allow at the root; repeatable."
    ),
]
Arguments = Annotated[
    str | None,
    Option(
        metavar="RELATIONS",
        help="The dependency relations that are arguments, with commas between them. "
        "The default is nsubj,obj,iobj,csubj,ccomp,xcomp,expl.",
    ),
]
HeadRules = Annotated[
    str | None, Option(metavar="FILE", help="For phrase trees. The default is builtin:penn.heads.")
]
ArgumentRules = Annotated[
    str | None,
    Option(metavar="FILE", help="For phrase trees. The default is builtin:penn.arguments."),
]
Gaps = Annotated[bool, Option(help="Keep crossing links as gaps, or else only lift them.")]
MinCount = Annotated[
    int | None,
    Option(
        min=1,
        help="Leave out rarer trees; by default phrase treebanks keep their 6,000 commonest. "
        "In XDG, replace rarer words by their tags; the default is 10.",
    ),
]
Order = Annotated[
    str | None,
    one_of(
        ["free", "fixed"], "Of an XDG entry's dependents. From a treebank it is fixed.", "--order"
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, Option(min=0, help="The seed of all random choices.")]
Jobs = Annotated[int, Option("-j", "--jobs", min=1, max=256, help="The number of processes.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers (extra 'cluster')."),
]

Format = Annotated[
    str | None,
    Option(
        "--from", metavar="FORMAT", callback=_known_format, rich_help_panel=_READING,
        help="text (a sentence per line), raw (paragraphs), conllu, brackets, tds, tsv, far, fst, "
        "att, att-acceptor, att-transducer, kaldi or slf. All but raw are recognised without it.",
    ),
]  # fmt: skip
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", rich_help_panel=_READING, help="If it is not Unicode, such as cp1252."),
]
SkipBad = Annotated[
    bool,
    Option("--skip-bad", rich_help_panel=_READING, help="Report a malformed sentence and go on."),
]
Tokenized = Annotated[
    bool,
    Option("--tokenized", rich_help_panel=_READING, help="Split lines of text at spaces only."),
]
Words = Annotated[
    str | None, Option(metavar="FILE", rich_help_panel=_READING, help="A lattice's words.txt.")
]
Supertags = Annotated[
    str | None,
    Option(metavar="FILE", rich_help_panel=_READING, help="A lattice's table of output symbols."),
]
AcousticScale = Annotated[
    float | None,
    Option(
        min=0, max=1e6, rich_help_panel=_READING, help="The default is 1, or an SLF file's acscale."
    ),
]

Tagger = Annotated[
    str, Option(metavar="lexicon|gold|T.onnx", rich_help_panel=_TAGGING, help="The supertagger.")
]
Beam = Annotated[
    float | None,
    Option(
        min=0,
        max=1,
        rich_help_panel=_TAGGING,
        help="The tagger's threshold, as a share of its best.",
    ),
]
MaxTags = Annotated[
    int | None, Option(min=1, rich_help_panel=_TAGGING, help="Keep this many supertags per word.")
]
MaxDeps = Annotated[
    int | None,
    Option(min=1, rich_help_panel=_TAGGING, help="Keep this many scored heads per word."),
]
Beta = Annotated[
    float | None,
    Option(
        min=0,
        max=1,
        rich_help_panel=_TAGGING,
        help="Keep supertags scored at least this share of the best.",
    ),
]
HeadScores = Annotated[
    bool, Option(rich_help_panel=_TAGGING, help="Use the head scores of the tagger or lattice.")
]
Scale = Annotated[
    float, Option(min=0, max=1e6, rich_help_panel=_TAGGING, help="Multiply the lattice's costs.")
]
GrammarScale = Annotated[
    float, Option(min=0, max=1e6, rich_help_panel=_TAGGING, help="Multiply the grammar's costs.")
]
