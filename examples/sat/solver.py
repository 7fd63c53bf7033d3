"""A local-search SAT solver for DIMACS files: the program that the examples tune.

It knows nothing of robustune. Like most SAT solvers it exits with 10 once it has a solution.
After Selman, Kautz and Cohen, "Noise Strategies for Improving Local Search" (walksat), and Balint
and Schöning, "Choosing Probability Distributions for Stochastic Local Search and the Role of Make
versus Break" (probsat).
"""

import random
import sys
from itertools import groupby

MAX_FLIPS = 5000


def solve(clauses, pick, rng):
    """The number of flips that it took, and whether they satisfied every clause."""
    variables = sorted({abs(literal) for clause in clauses for literal in clause})
    holding = {literal: [] for v in variables for literal in (v, -v)}
    for number, clause in enumerate(clauses):
        for literal in clause:
            holding[literal].append(number)
    start = {rng.choice((v, -v)) for v in variables}
    n_true = [len(start.intersection(clause)) for clause in clauses]
    broken = {number for number, n in enumerate(n_true) if n == 0}
    for flips in range(MAX_FLIPS):
        if not broken:
            return flips, True
        clause = clauses[rng.choice(sorted(broken))]
        breaks = [sum(n_true[number] == 1 for number in holding[-literal]) for literal in clause]
        literal = pick(clause, breaks)
        for number in holding[literal]:
            n_true[number] += 1
            broken.discard(number)
        for number in holding[-literal]:
            n_true[number] -= 1
            if n_true[number] == 0:
                broken.add(number)
    return MAX_FLIPS, not broken


def main(*arguments):
    """[--rule walksat --noise P | --rule probsat --greed G] [--seed N] FILE"""
    options = dict(zip(arguments[:-1:2], arguments[1::2], strict=True))
    rng = random.Random(int(options.get("--seed", 0)))

    def walksat(clause, breaks):
        if min(breaks) > 0 and rng.random() < float(options.get("--noise", 0.5)):
            return rng.choice(clause)
        return rng.choices(clause, [b == min(breaks) for b in breaks])[0]

    def probsat(clause, breaks):
        return rng.choices(clause, [(1 + b) ** -float(options.get("--greed", 2)) for b in breaks])[
            0
        ]

    with open(arguments[-1]) as file:
        words = [word for line in file if line[0] not in "cp" for word in line.split()]
    clauses = [list(map(int, run)) for is_end, run in groupby(words, "0".__eq__) if not is_end]
    rule = {"walksat": walksat, "probsat": probsat}[options.get("--rule", "walksat")]
    flips, solved = solve(clauses, rule, rng)
    print(f"c flips {flips}\ns {'SATISFIABLE' if solved else 'UNKNOWN'}")
    return 10 if solved else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
