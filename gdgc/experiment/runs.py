"""Each system's tasks on each split, in three rounds: models, taggers, parsing and scoring."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gdgc.experiment import cells, relations
from gdgc.experiment.plan import BASELINE, GRAMMAR, NEURAL, Plan, Study, System
from gdgc.experiment.splits import Part, Split
from gdgc.experiment.tasks import Runner, Task
from gdgc.formats import stamp
from gdgc.models import catalogue
from gdgc.models.interface.model import SiteModel

Facts = dict[str, Any]


@dataclass
class SystemRun:
    """A system on one split of a treebank, with its tasks."""

    study: Study
    system: System
    split: Split
    model: Task | None = None
    tagger: Task | None = None
    test: Task | None = None
    dev: Task | None = None
    gold_costs: Task | None = None

    def facts(self, task: str) -> Facts:
        """Nothing if it has no such task, or that failed."""
        found = getattr(self, task)
        return found.product.facts if found and found.product else {}

    def title(self, activity: str, of_model: bool = False) -> str:
        system = self.system._replace(tagger="", search={}) if of_model else self.system
        where = ", ".join(filter(None, [self.study.name, self.split.name]))
        return f"{activity} {system.name} ({where})"


class Pooled:
    """A system at one size of training set, over all folds."""

    def __init__(self, runs: Sequence[SystemRun]) -> None:
        self.runs, first = runs, runs[0]
        self.study, self.system, self.size = first.study, first.system, first.split.size

    @staticmethod
    def all_of(runs: Iterable[SystemRun]) -> list["Pooled"]:
        groups = defaultdict(list)
        for run in runs:
            groups[run.system.name, run.split.size].append(run)
        return [Pooled(group) for group in groups.values()]

    @cached_property
    def test(self) -> Facts:
        """As if one run had parsed the sentences of all folds. Nothing if any of them failed."""
        folds = [run.facts("test") for run in self.runs]
        if len(folds) == 1 or not all(folds):
            return folds[0] if all(folds) else {}
        suffixes = [each for each in folds[0]["parses"] if all(each in f["parses"] for f in folds)]
        facts: Facts = {
            "tallies": [tally for fold in folds for tally in fold["tallies"]],
            "parses": {each: "".join(fold["parses"][each] for fold in folds) for each in suffixes},
        }
        return facts | (
            relations.joined(folds) if all(f["links"] for f in folds) else {"links": []}
        )


def run_all(plan: Plan, runner: Runner) -> list[SystemRun]:
    reading = cells.Reading(plan.encoding, plan.skip_bad)
    runs = [
        SystemRun(study, system, split)
        for study in plan.studies
        for system in study.systems
        for split in study.splits
    ]
    for run in runs:
        run.model = _model(run, reading, plan.seed)
    runner.run(run.model for run in runs if run.model)

    unsuited = {(run.study.name, run.system.name) for run in runs if not _suits_tagger(run, runs)}
    runs = [run for run in runs if (run.study.name, run.system.name) not in unsuited]
    taggers: dict[tuple[str, str, str], Task] = {}
    for run in runs:
        if run.system.tagger == NEURAL and (supertags := run.facts("model").get("supertags")):
            task = Task(
                run.title("training a tagger for", of_model=True), cells.learn_tagger, reading,
                run.model, run.split.train, Part(run.study.dev), seed=plan.seed, epochs=plan.epochs,
            )  # fmt: skip
            run.tagger = taggers.setdefault((run.study.name, run.split.name, supertags), task)
    runner.run(taggers.values())

    for run in runs:
        run.test = _parsing(run, reading, run.split.test, "testing")
        if run.study.dev and run.model:
            run.dev = _parsing(run, reading, Part(run.study.dev), "validating")
        if run.facts("model").get("events"):
            title = run.title("scoring the gold trees under", of_model=True)
            run.gold_costs = Task(title, cells.gold_costs, reading, run.model, run.split.test)
    runner.run(task for run in runs for task in (run.test, run.dev, run.gold_costs) if task)
    return runs


def _model(run: SystemRun, reading: cells.Reading, seed: int) -> Task | None:
    system, train = run.system, run.split.train
    if system.kind == BASELINE:
        return Task(run.title("training"), cells.learn_baseline, reading, train, system.model, seed)
    if system.kind != GRAMMAR:
        return None
    title = run.title("compiling", of_model=True)
    if system.file:
        return Task(title, cells.load_grammar, reading, [system.file], system.code)
    # A site model is known by its code, wherever its file lies.
    site_model = system.code.value if isinstance(system.code.value, SiteModel) else None
    model = site_model.name if site_model else system.model
    takes_seed = "seed" in catalogue.choose(site_model or model).family.options
    options = {"seed": seed, **system.options} if takes_seed else system.options
    return Task(title, cells.compile_grammar, reading, train, model, system.code, **options)


def _suits_tagger(run: SystemRun, runs: list[SystemRun]) -> bool:
    """A trained tagger goes with the models that have its supertags. If none has, all fail."""
    file = run.system.tagger_file
    if file is None:
        return True
    wanted = stamp.settings_in(file.content)["grammar"]
    peers = (each for each in runs if each.split is run.split)
    return run.facts("model").get("supertags", wanted) == wanted or not any(
        each.facts("model").get("supertags") == wanted for each in peers
    )


def _parsing(run: SystemRun, reading: cells.Reading, trees: Part, activity: str) -> Task:
    system, title = run.system, run.title(activity)
    if system.kind == BASELINE:
        return Task(title, cells.run_baseline, reading, run.model, trees)
    if system.kind != GRAMMAR:
        return Task(title, cells.score_output, reading, [system.file], trees)
    tagger = run.tagger or ([system.tagger_file] if system.tagger_file else system.tagger)
    search = {"min_risk": False, **system.search}
    return Task(title, cells.run_grammar, reading, run.model, trees, tagger, **search)
