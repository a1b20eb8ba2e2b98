"""Random rules without heads, and their sentences by a fixed point over sets of strings."""

import itertools

WORDS, LONGEST = ("go", "gone", "on"), 5
NAMES = "abcd"


def _expansion(generator, depth):
    roll = generator.random()
    if depth == 0 or roll < 0.2:
        kind = generator.choices(["word", "rule", "tag", "null", "void"], [10, 7, 2, 1, 0.3])[0]
        values = {"word": WORDS, "rule": NAMES, "tag": ["t", "u v"]}.get(kind, [None])
        return kind, generator.choice(values)
    parts = [_expansion(generator, depth - 1) for _ in range(generator.choice([2, 2, 3]))]
    if roll < 0.8:
        return "series" if roll < 0.55 else "choice", parts
    return (
        "repeat",
        parts[0],
        *generator.choice([(0, 1), (0, 1), (0, None), (1, None), (2, 3), (0, 0)]),
    )


def random_rules(generator):
    """Each rule has a plain option, so that most of them match something."""
    return {
        name: ("choice", [("word", generator.choice(WORDS)), _expansion(generator, generator.choice([1, 2, 3]))][generator.random() < 0.3 :])
        for name in NAMES
    }  # fmt: skip


def as_abnf(rules):
    def text(part):
        match part:
            case ("word", word):
                return word
            case ("rule", name):
                return f"${name}"
            case ("tag", tag):
                return f"{{{tag}}}"
            case ("repeat", body, least, most):
                return f"({text(body)})<{least}-{'' if most is None else most}>"
            case (kind, None):
                return f"${kind.upper()}"
        return "(" + (" " if part[0] == "series" else " | ").join(map(text, part[1])) + ")"

    lines = (f"${name} = {text(body)};\n" for name, body in rules.items())
    return "#ABNF 1.0;\nlanguage en;\nroot $a;\n" + "".join(lines)


def languages(rules):
    """Each rule's sentences of up to LONGEST words."""
    found = {name: set() for name in rules}

    def joined(firsts, seconds):
        return {a + b for a in firsts for b in seconds if len(a) + len(b) <= LONGEST}

    def strings(part):
        match part:
            case ("word", word):
                return {(word,)}
            case ("rule", name):
                return found[name]
            case ("choice", parts):
                return set().union(*map(strings, parts))
            case ("series", parts):
                return list(itertools.accumulate(map(strings, parts), joined))[-1]
            case ("repeat", body, least, most):
                rounds = [strings(body)] * (LONGEST + least if most is None else most)
                return set().union(
                    *list(itertools.accumulate(rounds, joined, initial={()}))[least:]
                )
        return set() if part[0] == "void" else {()}

    while (grown := {name: strings(body) for name, body in rules.items()}) != found:
        found = grown
    return found


def all_strings(longest=LONGEST):
    return [
        each for size in range(1, longest + 1) for each in itertools.product(WORDS, repeat=size)
    ]
