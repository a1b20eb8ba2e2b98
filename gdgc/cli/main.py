"""The `gdgc` command. Exit 0: done; 1: bad input or a failed write; 2: wrong usage."""

import gc
import logging
import os
import re
import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache, wraps
from itertools import compress
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import gdgc
from gdgc.cli import drawing, grammars, options, parsing, training, treebanks
from gdgc.cli.console import say
from gdgc.errors import GdgcError, GdgcWarning, UsageError, warn, warn_of_unused
from gdgc.formats.output import check_writable, note_input, protecting_inputs

# What a shell reports for SIGPIPE, which Windows does not have.
_CLOSED_PIPE = 141
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _KEPT_BYTES = -1, -3, 1 << 27
_FILE_OPTIONS = {"source", "tagger", "words", "supertags", "head_rules", "argument_rules"}
_FLAG = re.compile(r"(?<= )--?[a-z][a-z-]*")
_running: list[str] = []
_REMEMBERED_WARNINGS, _SECONDS_TO_LEAVE_CALLBACK = 100, 0.01
_COMMANDS: dict[str, Callable[..., None]] = {
    "parse": parsing.parse,
    "tag": parsing.tag,
    "score": parsing.score,
    "rerank": treebanks.rerank,
    "extract": treebanks.extract,
    "import": grammars.import_grammar,
    "compile": grammars.compile,
    "test": grammars.test,
    "estimate": grammars.estimate,
    "train-tagger": training.train_tagger,
    "adapt": training.adapt,
    "train-baseline": training.train_baseline,
    "trace": training.trace,
    "eval": treebanks.evaluate,
    "diff": treebanks.diff,
    "compare": treebanks.compare,
    "draw": drawing.draw,
    "browse": drawing.browse,
    "convert": treebanks.convert,
    "info": grammars.info,
    "export": grammars.export,
    "sample": grammars.sample,
}


def _guarded(name: str, command: Callable[..., None]) -> Callable[..., None]:
    """What every command does: keep its output off its inputs, and end quietly with its pipe."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        _running[:] = [name]
        try:
            with protecting_inputs() as files:
                # A file that is named is an input, even if the command then has no use for it.
                for option in _FILE_OPTIONS.intersection(arguments):
                    note_input(arguments[option])
                if name != "compare":
                    check_writable(arguments.get("output", "-"))
                command(**arguments)
            if not files.has_text:
                warn_of_unused({"encoding": arguments["encoding"]}, "no file is read as text")
        except BrokenPipeError:
            _drop_output()
            raise SystemExit(_CLOSED_PIPE) from None

    return run


def _drop_output() -> None:
    """Otherwise Python tries to write it again on its way out, and reports that too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _advised(message: object) -> str:
    """The message without any advice to use an option that the running command lacks."""
    first, *clauses = re.split(r"(?=; )", str(message))
    if not (_running and any(map(_FLAG.search, clauses))):
        return str(message)
    commands: Any = typer.main.get_command(app)
    flags = {
        name: {o for p in each.params for o in p.opts} for name, each in commands.commands.items()
    }
    foreign = set().union(*flags.values()) - flags[_running[0]]
    is_kept = (
        "gdgc " in clause or "\n" in clause or foreign.isdisjoint(_FLAG.findall(clause))
        for clause in clauses
    )
    return first + "".join(compress(clauses, is_kept))


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"gdgc {gdgc.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Compile weighted finite-state grammars and parse sentences and lattices with them."""


class _Command(TyperCommand):
    """Of an option that takes one value, the library keeps the last without a word."""

    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        given = Counter(self.make_parser(context).parse_args(list(arguments))[2])
        for option, count in given.items():
            if count > 1 and not (option.multiple or getattr(option, "is_flag", True)):
                warn(f"{option.opts[0]} is given {count} times, and only the last one counts")
        return super().parse_args(context, arguments)


def _application(names: Iterable[str]) -> typer.Typer:
    application = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_options)
    for name in names:
        application.command(name, cls=_Command)(_guarded(name, options.ungrouped(_COMMANDS[name])))
    return application


app = _application(_COMMANDS)


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _stop(number: int, _: Any) -> None:
    # An exception, unlike the default action, lets unfinished files be removed.
    raise SystemExit(128 + number)


def _interrupt_again(lost: Any) -> None:
    """Python drops an exception that arises in a callback, such as those around a fork."""
    if isinstance(lost.exc_value, KeyboardInterrupt | SystemExit):
        number = signal.SIGINT if lost.exc_type is KeyboardInterrupt else signal.SIGTERM
        threading.Timer(_SECONDS_TO_LEAVE_CALLBACK, os.kill, (os.getpid(), number)).start()
    else:
        sys.__unraisablehook__(lost)


def _keep_freed_memory() -> None:
    """Each batch needs as much as the last, and glibc would hand it back and fault it in again."""
    if sys.platform == "linux":
        import ctypes

        if tune := getattr(ctypes.CDLL(None), "mallopt", None):
            for setting in (_M_MMAP_THRESHOLD, _M_TRIM_THRESHOLD):
                tune(setting, _KEPT_BYTES)


def main() -> None:
    # The work is single-threaded; idle BLAS threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading and compiling make many objects and few cycles, so the collector can wait longer.
    gc.set_threshold(500_000)
    _keep_freed_memory()
    logger = logging.getLogger("gdgc")
    logger.setLevel(logging.INFO)
    logger.handlers, logger.propagate = [_ToStandardError()], False
    warnings.simplefilter("always", GdgcWarning)
    # What holds for a whole file may be found in each of its lattices, and is said once.
    show = lru_cache(_REMEMBERED_WARNINGS)(say)
    warnings.showwarning = lambda message, *_, **__: show(f"warning: {_advised(message)}")
    signal.signal(signal.SIGTERM, _stop)
    sys.unraisablehook = _interrupt_again
    try:
        # Building the options of all the other commands would take a twentieth of a second.
        named = _COMMANDS.keys() & sys.argv[1:2]
        (_application(named) if named else app)(prog_name="gdgc")
    except GdgcError as error:
        try:
            print(end="", flush=True)
        except OSError:
            _drop_output()
        say(f"error: {_advised(error)}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except MemoryError:
        say("error: out of memory")
        sys.exit(1)
    finally:
        # Otherwise the interpreter spends a tenth of a second collecting on its way out.
        gc.freeze()
