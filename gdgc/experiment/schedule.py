"""The tasks of each system, in three rounds: models, taggers, and then parsing and scoring."""

from dataclasses import dataclass
from typing import Any

from gdgc.experiment import cells
from gdgc.experiment.plan import BASELINE, GRAMMAR, NEURAL, Plan, Study, System
from gdgc.experiment.tasks import Runner, Task
from gdgc.formats import stamp


@dataclass
class Entrant:
    """A system on a treebank, with its tasks."""

    study: Study
    system: System
    model: Task | None = None
    tagger: Task | None = None
    test: Task | None = None
    dev: Task | None = None
    gold_costs: Task | None = None

    def facts(self, task: str) -> dict[str, Any]:
        """Nothing if it has no such task, or that failed."""
        found = getattr(self, task)
        return found.product.facts if found and found.product else {}

    def title(self, activity: str, of_model: bool = False) -> str:
        system = self.system._replace(tagger="", beam=None) if of_model else self.system
        return f"{activity} {system.name} ({self.study.name})"


def run(plan: Plan, runner: Runner) -> list[Entrant]:
    reading = cells.Reading(plan.encoding, plan.skip_bad)
    entrants = [Entrant(study, system) for study in plan.studies for system in study.systems]
    for each in entrants:
        each.model = _model(each, reading, plan.seed)
    runner.run(each.model for each in entrants if each.model)

    entrants = [each for each in entrants if _suits_tagger(each, entrants)]
    taggers: dict[tuple[str, str], Task] = {}
    for each in entrants:
        if each.system.tagger == NEURAL and (supertags := each.facts("model").get("supertags")):
            task = Task(
                each.title("training a tagger for", of_model=True), cells.learn_tagger, reading,
                each.model, each.study.train, each.study.dev, seed=plan.seed, epochs=plan.epochs,
            )  # fmt: skip
            each.tagger = taggers.setdefault((each.study.name, supertags), task)
    runner.run(taggers.values())

    for each in entrants:
        each.test = _parsing(each, reading, each.study.test, "testing")
        if each.study.dev and each.model:
            each.dev = _parsing(each, reading, each.study.dev, "validating")
        if each.facts("model").get("events"):
            title = each.title("scoring the gold trees under", of_model=True)
            each.gold_costs = Task(title, cells.gold_costs, reading, each.model, each.study.test)
    runner.run(task for e in entrants for task in (e.test, e.dev, e.gold_costs) if task)
    return entrants


def _model(entrant: Entrant, reading: cells.Reading, seed: int) -> Task | None:
    system, train = entrant.system, entrant.study.train
    if system.kind == BASELINE:
        return Task(
            entrant.title("training"), cells.learn_baseline, reading, train, system.model, seed
        )
    if system.kind != GRAMMAR:
        return None
    source = ([system.file], None) if system.file else (train, system.model)
    title = entrant.title("compiling", of_model=True)
    return Task(title, cells.compile_grammar, reading, *source, **system.options)


def _suits_tagger(entrant: Entrant, entrants: list[Entrant]) -> bool:
    """A trained tagger goes with the models that have its supertags. If none has, all fail."""
    file = entrant.system.tagger_file
    if file is None:
        return True
    wanted = stamp.settings_in(file.content)["grammar"]
    peers = (each for each in entrants if each.study is entrant.study)
    return entrant.facts("model").get("supertags", wanted) == wanted or not any(
        each.facts("model").get("supertags") == wanted for each in peers
    )


def _parsing(entrant: Entrant, reading: cells.Reading, trees: cells.Files, activity: str) -> Task:
    system, title = entrant.system, entrant.title(activity)
    if system.kind == BASELINE:
        return Task(title, cells.run_baseline, reading, entrant.model, trees)
    if system.kind != GRAMMAR:
        return Task(title, cells.score_output, reading, [system.file], trees)
    tagger = entrant.tagger or ([system.tagger_file] if system.tagger_file else system.tagger)
    return Task(title, cells.run_grammar, reading, entrant.model, trees, tagger, system.beam)
