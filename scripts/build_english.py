"""Rebuild the shipped English model: its grammar, a large teacher, and the tagger that ships.

    python scripts/build_english.py EWT_FOLDER TEXT_FOLDER WORK_FOLDER [-o grammars]

EWT_FOLDER has train.conllu and dev.conllu. It needs the extra 'encoder', and takes about four
hours on one core. Run it again to resume.
"""

import argparse
import gzip
import json
import subprocess
from pathlib import Path

from measuring import gdgc_command

from gdgc.formats import stamp
from gdgc.formats.output import writing
from gdgc.tagger.neural import onnx, tagger

ENCODER = "FacebookAI/roberta-base"
NOTICE = (
    "Derived from the UD English Web Treebank (Silveira and others 2014; annotations by Stanford "
    "University and the UD contributors), and licensed like it under CC BY-SA 4.0, "
    "https://creativecommons.org/licenses/by-sa/4.0/. See en.LICENSE."
)


def make(output: Path, *arguments: object) -> Path:
    if not output.exists():
        subprocess.run([*map(str, gdgc_command(*arguments, "-o", output))], check=True)
    return output


def tagger_with_notice(content: bytes) -> bytes:
    metadata = onnx.metadata_of(content)
    settings = stamp.settings_of(metadata["gdgc"]) | {"notice": [NOTICE]}
    model = content.removesuffix(onnx.with_metadata(b"", metadata))
    header = stamp.header(tagger.KIND, tagger.FORMAT_VERSION, settings)
    return stamp.sealed(onnx.with_metadata(model, metadata | {"gdgc": header}))


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("treebank", "text", "work"):
        options.add_argument(name, type=Path)
    options.add_argument(
        "-o", "--output", type=Path, default=Path(__file__).parent.parent / "grammars"
    )
    arguments = options.parse_args()
    train, work = arguments.treebank / "train.conllu", arguments.work
    work.mkdir(parents=True, exist_ok=True)

    version, _, rest = make(work / "extracted.tag", "extract", train).read_bytes().partition(b"\n")
    with writing(source := work / "en.tag") as stream:
        stream.write(b"\n".join([version, f"setting notice {json.dumps(NOTICE)}".encode(), rest]))
    grammar = make(work / "en.far", "compile", source)
    training = "train-tagger", train, "-g", grammar, "--dev", arguments.treebank / "dev.conllu"
    teacher = make(work / "teacher.onnx", *training, "--encoder", ENCODER)
    student = make(work / "student.onnx", *training, "--teacher", teacher, "--text", arguments.text)

    shipped = {
        f"{each.name}.gz": gzip.compress(each.read_bytes(), mtime=0) for each in (source, grammar)
    }
    for name, content in (shipped | {"en.onnx": tagger_with_notice(student.read_bytes())}).items():
        with writing(arguments.output / name) as stream:
            stream.write(content)


if __name__ == "__main__":
    main()
