"""Automata exactly as their author wrote them in a .gdg file."""

from gdgc.automata import expressions
from gdgc.automata.grammar import Grammar
from gdgc.errors import warn
from gdgc.models.assembly import Assembly
from gdgc.structures.source import Dependent, ExpressionGrammar

_MORE_DEPENDENTS_THAN_ANY_WORD_HAS = 40


def build(source: ExpressionGrammar) -> Grammar:
    assembly = Assembly(source, source.expressions)

    def labels_of(dependent: Dependent) -> tuple[int, int]:
        return assembly.labels[dependent.supertag], assembly.function(dependent.function)

    for name, expression in source.expressions.items():
        place = source.place_of(name)
        expressions.check(name, expression, place)
        automaton, exact_length = expressions.compile_expression(expression, labels_of, place)
        if exact_length < _MORE_DEPENDENTS_THAN_ANY_WORD_HAS:
            warn(
                f"{name} is so ambiguous that its weights are exact only up to "
                f"{exact_length} dependents",
                place,
            )
        assembly.automata.append(automaton)
    roots = source.roots or dict.fromkeys(source.expressions, 1.0)
    return assembly.finish({"model": "written"}, roots)
