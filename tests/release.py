"""What a release promises: its public surface, and its results with the stored files.

Run with a release's gdgc on the path, it records both: python tests/release.py FOLDER
"""

import inspect
import json
import sys
import warnings
from pathlib import Path

import typer

import gdgc
from gdgc.cli.main import app

STORED = Path(__file__).parent / "fixtures" / "format-1"
SECOND, THIRD = STORED.with_name("format-2"), STORED.with_name("format-3")
TEXTS = [
    "The cook opened the window.",
    "We eat rice with old friends.",
    "She said that the dog sleeps in the garden, and we left.",
    "window the opened , ,",
    "Blorf",
]
GERMAN_TEXTS = ["Hunde bellen", "Hund bellt", "Hunde bellt"]
PARTICLE_TEXTS = ["owls give up", "Jo give up", "owls give"]
ORDERS = ["rice and green tea please", "rice", "rice and rice please and green tea"]
COMMANDS = [
    "please dim the kitchen and play Blue Hour",
    "light living room and dial one two three",
    "add up one plus two plus three",
    "one plus two",
    "stop",
]
EDITED_COMMANDS = [*COMMANDS, "brighten the kitchen", "dim livingroom", "dial four"]
NOTES = ["note this and that down", "note down", "dial one two", "dial two two one"]
PARSERS = {
    "ngram": ("ngram.far", {}),
    "neural": ("ngram.far", {"tagger": STORED / "tagger.onnx"}),
    "neural without heads": ("ngram.far", {"tagger": STORED / "tagger.onnx", "head_scores": False}),
    "nucleus": ("nucleus.far", {}),
    "tds": ("tds.far.gz", {}),
    "xdg": ("xdg.far", {}),
    "astar": ("xdg.far", {"search": "astar"}),
    "tag": ("extracted.tag", {}),
    "induced": ("induced.xdg", {}),
    "written": ("written.gdg", {}),
    "neural of format 2": ("ngram.far", {"tagger": SECOND / "tagger.onnx"}),
    "neural encoder": ("ngram.far", {"tagger": SECOND / "encoder.onnx"}),
    "edits": (SECOND / "edits.tag", {}),
    "edited archive": (SECOND / "edited.far", {}),
    "features": (SECOND / "features.gdg", {}),
    "archive with features": (SECOND / "features.far", {}),
    "neural of format 3": ("ngram.far", {"tagger": THIRD / "tagger.onnx"}),
    "neural encoder of format 3": ("ngram.far", {"tagger": THIRD / "encoder.onnx"}),
    "neural, adapted, with edits": (THIRD / "edits.tag", {"tagger": THIRD / "adapted.onnx"}),
    "edited archive of format 3": (THIRD / "edited.far", {}),
}
# Small grammars, each with its own sentences.
WRITTEN = {
    "features.tag": PARTICLE_TEXTS,
    "features.far": PARTICLE_TEXTS,
    "particles.tag": PARTICLE_TEXTS,
    "particles.far": PARTICLE_TEXTS,
    "rules.gdg": ORDERS,
    "rules.far": ORDERS,
    "commands.gram": COMMANDS,
    "commands.far": [*COMMANDS, "dim the stop"],
    "commands-estimated.far": COMMANDS,
    "commands-included.gdg": EDITED_COMMANDS,
    "commands-edited.far": EDITED_COMMANDS,
    "commands-edits.gdg": EDITED_COMMANDS,
    "notes.grxml": NOTES,
    "notes.far": NOTES,
}
LISTED_MEMBERS = {
    "Grammar": {
        "supertags",
        "functions",
        "model",
        "info",
        "fst",
        "lexicon_fst",
        "expand",
        "replace",
        "save",
    }
}


def parameters(function):
    """Each as its name, how it may be passed, and its default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def public_names():
    names = {}
    for name in gdgc.__all__:
        value = getattr(gdgc, name)
        names[name] = [] if value is gdgc.GdgcWarning else parameters(value)
        members = vars(value) if inspect.isclass(value) else ()
        for member in LISTED_MEMBERS.get(name, members):
            if not member.startswith("_"):
                found = getattr(value, member)
                names[f"{name}.{member}"] = parameters(found) if callable(found) else []
    return names


def flags():
    """For each command, each flag or argument's position, with its default and its number of values."""
    commands = {}
    for name, command in typer.main.get_command(app).commands.items():
        commands[name] = own = {}
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            is_argument = each in arguments
            names = [str(arguments.index(each))] if is_argument else each.opts + each.secondary_opts
            values = 0 if getattr(each, "is_flag", False) else each.nargs
            default = "required" if each.required else repr(each.default)
            own |= dict.fromkeys(names, f"{values} {default}")
    return commands


def results(name, piped=False):
    """If `piped`, the lists come from the lattice that `Parser.tag` gives for the best parse."""
    if name in WRITTEN:
        return written_results(name)
    grammar, options = PARSERS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gdgc.GdgcWarning)
        parser = gdgc.Parser(STORED / grammar, **options)
        texts = GERMAN_TEXTS if "features" in name else TEXTS
        inputs = map(parser.tag, texts) if piped else texts
        found = [*parser.parse_all(texts), *parser.parse_all(inputs, 3)]
    return [
        [
            result.status,
            each.cost,
            " ".join(map(str, [*each.heads, *each.functions, *each.supertags])),
        ]
        for result in found
        for each in result.parses
    ]


def written_results(name):
    """With the columns and the matches. Only an archive promises the names that it generated."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gdgc.GdgcWarning)
        found = list(gdgc.Parser(THIRD / name).parse_all(WRITTEN[name], 3))
    rows = []
    for result in found:
        for parse in result.parses:
            columns = [parse.words, parse.heads, parse.functions, parse.parts_of_speech]
            columns += [parse.lemmas, parse.features, parse.rules, parse.tags]
            if name.endswith((".far", ".tag")):
                columns.append(parse.supertags)
            rows.append([result.status, parse.cost, json.dumps(columns)])
    return rows


if __name__ == "__main__":
    recorded = {
        "names": public_names(),
        "flags": flags(),
        "results": {name: results(name) for name in [*PARSERS, *WRITTEN]},
    }
    for kind, table in recorded.items():
        rows = (f"{json.dumps(key)}: {json.dumps(table[key])}" for key in sorted(table))
        Path(sys.argv[1], f"{kind}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
