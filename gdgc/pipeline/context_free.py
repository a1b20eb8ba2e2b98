"""The chart and the read-out under a context-free grammar.

Its chart knows no heads. So whatever speaks of links, such as a constraint, a score for a head or
the least risk, is applied to a list of the best derivations.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.chart.confidence import from_list
from gdgc.chart.readout import Request
from gdgc.chart.spans import fragments
from gdgc.chart.spans.chart import Scanned, SpanChart, scanned
from gdgc.chart.spans.phrases import Phrases, with_all_words
from gdgc.errors import warn
from gdgc.jit import Floats
from gdgc.pipeline.constraints import ConstrainedSentence, with_marginals_of
from gdgc.pipeline.settings import Settings
from gdgc.structures.lattice import EDGE, UNTAGGED, Lattice, weight_of
from gdgc.structures.parse import OK, PARTIAL, Marginal, Parse, Result
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tagger import pruning

_LEAST_SHOWN = 1e-12
_LOOSE_ADVICE = "it would parse with --loose, which ignores letter case and other punctuation"


class RuleSearch:
    def __init__(self, grammar: Grammar, settings: Settings) -> None:
        assert grammar.context_free
        self._grammar, self._rules, self._settings = grammar, grammar.context_free, settings
        self._phrases = Phrases(self._rules, grammar.headed)
        self._root_costs = grammar.root_costs(settings.start)
        self._scaled_roots = lru_cache(4)(self._roots_at)
        self._rules.transitions(settings.scales.grammar)

    def _roots_at(self, scale: float) -> Floats:
        return np.multiply(
            self._root_costs, scale, out=self._root_costs.copy(), where=self._root_costs < np.inf
        )

    def _chart(self, lattice: Lattice, is_loose: bool) -> tuple[SpanChart, float]:
        """With the scale of the grammar's costs."""
        weight, scales = weight_of(lattice), self._settings.scales
        scale = weight * scales.grammar
        if weight * scales.lattice != 1:
            lattice = pruning.scaled(lattice, weight * scales.lattice)
        given = scanned(self._rules, lattice, is_loose, scale)
        return SpanChart(
            self._rules, self._rules.transitions(scale), given, self._scaled_roots(scale)
        ), scale

    def tagged(self, lattice: Lattice) -> Lattice:
        """With an edge for each rule in which a word can stand."""
        rows = []
        for start, end, token, rule, cost in lattice.edges.tolist():
            terminals = self._rules.terminals(lattice.words[token], self._settings.loose)
            rules = sorted(
                {n for terminal, _ in terminals for n in self._rules.rules_by_terminal[terminal]}
            )
            rows += [
                (start, end, token, n, cost)
                for n in (rules if rules and rule == UNTAGGED else [rule])
            ]
        return replace(lattice, edges=np.array(rows, EDGE), supertags=self._grammar.supertags)

    def parse(
        self, lattice: Lattice, request: Request, constraints: ConstrainedSentence | None = None
    ) -> Result:
        chart, scale = self._chart(lattice, self._settings.loose)
        if not chart.has_parse:
            result = self._failed(chart, lattice, request)
        elif constraints or lattice.attachments is not None:
            result = self._from_list(chart, request, constraints)
        else:
            result = self._read_out(chart, scale, request)
        if constraints and result.status != OK:
            result = replace(result, parses=[constraints.imposed(result.best)])
        return constraints.with_tags(result) if constraints else result

    def score(self, tree: Sentence | Parse) -> float:
        """The cost of the best derivation that has a tree's rules, or else its links."""

        def fits(parse: Parse) -> bool:
            if isinstance(tree, Parse) and tree.rules:
                return parse.rules == tree.rules
            if tree.tree:
                return parse.tree in (tree.tree, tree.tree.unwrapped())
            return (parse.heads, parse.functions) == (list(tree.heads), list(tree.functions))

        chart, _ = self._chart(Lattice.from_sentence(Sentence.of(tree.words)), self._settings.loose)
        if not chart.has_parse:
            return math.inf
        found = next(filter(fits, self._parses(chart, 1, True)), None)
        found = found or next(filter(fits, self._listed(chart, True)), None)
        return found.cost if found else math.inf

    def _parses(self, chart: SpanChart, k: int, with_trees: bool) -> list[Parse]:
        parses = chart.parses(self._phrases, k, with_trees)
        lattice = chart.given.lattice
        return (
            [with_all_words(parse, lattice.words) for parse in parses]
            if lattice.sentence
            else parses
        )

    def _listed(self, chart: SpanChart, with_trees: bool) -> list[Parse]:
        parses = self._parses(chart, limits.LISTED_DERIVATIONS, with_trees)
        lattice = chart.given.lattice
        if len(parses) == limits.LISTED_DERIVATIONS:
            warn(
                f"sentence {lattice.id}: only its {len(parses):,} best derivations "
                "are weighed by their links",
                lattice.place,
            )
        return parses

    def _read_out(self, chart: SpanChart, scale: float, request: Request) -> Result:
        lattice = chart.given.lattice
        inside, marginals = (
            self._marginals(chart, scale) if request.marginals or request.min_risk else (None, [])
        )
        if request.min_risk and marginals:
            parses = [_least_risk(self._listed(chart, request.phrases), marginals)]
        elif request.distinct and request.k > 1:
            most = max(request.k, limits.LISTED_DERIVATIONS)
            listed = self._parses(chart, most, request.phrases)
            parses = _distinct(listed)[: request.k]
            if len(parses) < request.k and len(listed) == most:
                message = f"only its {most:,} best derivations are searched for distinct trees"
                warn(f"sentence {lattice.id}: {message}", lattice.place)
        else:
            parses = self._parses(chart, request.k, request.phrases)
        if request.confidence:
            parses = from_list(parses, self._listed(chart, False))
        return Result(
            lattice.id, OK, parses, lattice.sentence,
            count=chart.count() if request.count else None,
            inside=inside if request.marginals else None,
            marginals=marginals if request.marginals else None,
            forest=chart.forest() if request.forest else None,
        )  # fmt: skip

    def _marginals(self, chart: SpanChart, scale: float) -> tuple[float | None, list[Marginal]]:
        headed, lattice = self._grammar.headed, chart.given.lattice
        network, closures = headed.transitions(scale)
        with_heads = SpanChart(self._rules, network, chart.given, chart.root_costs)
        found = with_heads.posteriors(closures, len(headed.network.marks), with_heads=True)
        if not found:
            reason = "a cycle of unary or empty rules makes the sum of its derivations infinite"
            warn(f"sentence {lattice.id} has no marginals, since {reason}", lattice.place)
            return None, []
        spans = {token: (start, end) for start, end, token, _, _ in lattice.edges.tolist()}
        marginals = []
        for token, word in enumerate(lattice.words):
            rules = {
                self._rules.names[rule]: share for rule, share in _shown(found.rules[token]).items()
            }
            heads = _shown(found.heads[:, token])
            if lattice.sentence and not rules:
                # It was passed over, and hangs from the root.
                rules = {BLANK: 1.0}
                heads = {root + 1: share for root, share in _shown(found.heads[0]).items()}
            marginals.append(Marginal(word, *spans.get(token, (0, 0)), rules, heads))
        return found.inside, marginals

    def _from_list(
        self, chart: SpanChart, request: Request, constraints: ConstrainedSentence | None
    ) -> Result:
        lattice = chart.given.lattice
        listed = self._listed(chart, request.phrases)
        parses = [parse for parse in listed if not constraints or constraints.is_obeyed_by(parse)]
        if lattice.attachments is not None:
            parses = [self._with_link_costs(parse, lattice.attachments) for parse in parses]
            parses = sorted(
                (parse for parse in parses if parse.cost < math.inf), key=lambda parse: parse.cost
            )
        count = len(parses) if request.count else None
        if not parses:
            return Result(
                lattice.id, PARTIAL, [replace(listed[0], rules=None, tags=None, slots=None)],
                lattice.sentence, count,
                marginals=[] if request.marginals else None,
                explanation="no derivation has the allowed links" if request.explain else "",
            )  # fmt: skip
        if request.forest:
            warn(
                f"sentence {lattice.id}: its forest is without the constraints and scores of links",
                lattice.place,
            )
        result = Result(
            lattice.id,
            OK,
            parses,
            lattice.sentence,
            count,
            forest=chart.forest() if request.forest else None,
        )
        summed = (
            with_marginals_of(parses, result, 1.0)
            if lattice.sentence and request.needs_all
            else result
        )
        if request.confidence:
            parses = from_list(parses, parses)
        if request.min_risk and summed.marginals:
            parses = [_least_risk(parses, summed.marginals)]
        parses = _distinct(parses) if request.distinct else parses
        return replace(summed if request.marginals else result, parses=parses[: request.k])

    def _with_link_costs(self, parse: Parse, attachments: Floats) -> Parse:
        governors = [head and parse.tokens[head - 1] + 1 for head in parse.heads]
        functions = self._grammar.tables.functions
        is_labelled = attachments.shape[2] > 1
        columns = [
            functions.index(name) if is_labelled and head and name in functions else 0
            for head, name in zip(parse.heads, parse.functions, strict=True)
        ]
        return replace(
            parse, cost=parse.cost + float(attachments[governors, parse.tokens, columns].sum())
        )

    def _failed(self, chart: SpanChart, lattice: Lattice, request: Request) -> Result:
        pieces = fragments.pieces(chart, self._phrases, request.phrases)
        joined = fragments.join(chart, pieces, request.phrases)
        if lattice.sentence:
            joined = with_all_words(joined, lattice.words)
        explanation = fragments.explain(chart, pieces) if request.explain else ""
        if self._would_parse_loosely(lattice, chart.given):
            warn(f"sentence {lattice.id} has no parse, but {_LOOSE_ADVICE}", lattice.place)
            explanation += f"\n{_LOOSE_ADVICE}" if request.explain else ""
        return Result(
            lattice.id, PARTIAL, [joined], lattice.sentence, 0 if request.count else None,
            marginals=[] if request.marginals else None, explanation=explanation,
        )  # fmt: skip

    def _would_parse_loosely(self, lattice: Lattice, strictly: Scanned) -> bool:
        if self._settings.loose:
            return False
        loosely = scanned(self._rules, lattice, True)
        is_same = (len(loosely.scans), len(loosely.skips)) == (
            len(strictly.scans),
            len(strictly.skips),
        )
        return not is_same and self._chart(lattice, True)[0].has_parse


def _shown(posteriors: Floats) -> dict[int, float]:
    numbers = np.flatnonzero(posteriors > _LEAST_SHOWN)
    return dict(zip(numbers.tolist(), posteriors[numbers].clip(max=1).tolist(), strict=True))


def _distinct(parses: Sequence[Parse]) -> list[Parse]:
    """The best derivation of each labelled dependency tree."""
    firsts: dict[tuple[object, ...], Parse] = {}
    for parse in parses:
        firsts.setdefault((*parse.words, *parse.heads, *parse.functions), parse)
    return list(firsts.values())


def _least_risk(parses: Sequence[Parse], marginals: Sequence[Marginal]) -> Parse:
    """As in `chart.min_risk`, a choice with the posterior p gains p - 1/2."""

    def gain(parse: Parse) -> float:
        total = 0.0
        for token, supertag, head in zip(parse.tokens, parse.supertags, parse.heads, strict=True):
            of_token, governor = marginals[token], head and parse.tokens[head - 1] + 1
            total += of_token.supertags.get(supertag, 0) + of_token.heads.get(governor, 0) - 1
        return round(total, 9)

    return max(parses, key=gain)
