"""What each statement of a model block adds to the log density.

A copy of the model block runs among the generated quantities, where the embedded engine interprets it. That is a
second opinion on the density that was compiled, and shows which statements are the likelihood.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

from pystanres.engines.program import Program

TERMS = "traced_terms"
_SUMS = "real traced_sum(real x) { return x; }" + "".join(
    f" real traced_sum({kind} x) {{ return sum(x); }}"
    for kind in ("vector", "row_vector", "matrix", "array[] real")
)
_DISCRETE = re.compile(
    r"bernoulli|binomial|poisson|categorical|multinomial|ordered_|discrete_|hypergeometric|yule_"
)
_CONTROL = re.compile(r"\s*(?:else\b|(?:if|for|while|profile)\s*\(\s*\))")


@dataclass(frozen=True)
class Trace:
    """A program whose one generated quantity holds the term of each statement.

    Its own model block keeps only what cannot be traced: truncations and calls of `_lp` functions. `whole` says
    that there are none.
    """

    program: Program
    whole: bool


def trace(program: Program) -> Trace:
    """Move the statements of the model block to the generated quantities."""
    blocks = program.blocks
    body, functions = blocks.get("model", ""), blocks.get("functions", "")
    kept, moved, count, whole, position = "", "", 0, True, 0
    for start, stop in _statements(body):
        before, statement, position = body[position:start], body[start:stop], stop
        if term := _term(statement, functions):
            count += 1
            kept, moved = f"{kept}{before}{{}}", f"{moved}{before} {TERMS}[{count}] += {term};"
        elif "~" in statement or re.search(r"\btarget\b|_lp\s*\(", statement):
            whole = False
            kept, moved = f"{kept}{before}{statement}", f"{moved}{before}{{}}"
        else:
            kept, moved = kept + before + statement, moved + before + statement
    moved = re.sub(r"_lup([dm]f)\b", r"_lp\1", moved + body[position:])
    blocks = {"functions": ""} | blocks
    blocks.pop("generated quantities", None)
    blocks["functions"] += _SUMS
    blocks["model"] = "" if whole else kept + body[position:]
    blocks["generated quantities"] = f"vector[{count + 1}] {TERMS} = rep_vector(0, {count + 1}); {{{moved}}}"
    return Trace(_of_blocks(program, blocks), whole)


def without(program: Program, terms: Collection[int]) -> Program:
    """The program less the statements that give these terms of its trace, counted from 0."""
    blocks = program.blocks
    body, functions = blocks["model"], blocks.get("functions", "")
    traced = [span for span in _statements(body) if _term(body[slice(*span)], functions)]
    for start, stop in (traced[n] for n in sorted(terms, reverse=True)):
        body = f"{body[:start]}{{}}{body[stop:]}"
    return _of_blocks(program, blocks | {"model": body})


def _of_blocks(program: Program, blocks: dict[str, str]) -> Program:
    return Program({program.file_name: "\n".join(f"{name} {{{text}}}" for name, text in blocks.items())})


def statements(program: Program, block: str) -> list[str]:
    """The simple statements of a block, with single spaces."""
    body = program.blocks.get(block, "")
    return [" ".join(body[start:stop].split()) for start, stop in _statements(body)]


def _outline(code: str) -> str:
    """The code, at the same length, with whatever stands in parentheses or square brackets blanked."""
    depth, letters = 0, []
    for letter in code:
        depth -= letter in ")]"
        letters.append(" " if depth else letter)
        depth += letter in "(["
    return "".join(letters)


def _statements(body: str) -> list[tuple[int, int]]:
    """Where each simple statement starts and stops, less the loops, conditions and braces that lead up to it."""
    outline, spans = _outline(body), []
    for found in re.finditer(r"[^;]*;", outline):
        start = found.start()
        while lead := _CONTROL.match(outline, start) or re.compile(r"\s*[{}]").match(outline, start):
            start = lead.end()
        spans.append((start, found.end()))
    return spans


def _term(statement: str, functions: str) -> str | None:
    """The statement's term of the log density as an expression; None if it has none that can be traced."""
    if re.search(r"_lp\s*\(|\btarget\s*\(", statement):
        return None
    if added := re.fullmatch(r"\s*target\s*\+=(.*);", statement, re.DOTALL):
        return f"traced_sum({added[1]})"
    if drawn := re.search(r"~\s*(\w+)\s*\(( *)\)\s*;$", _outline(statement)):
        name, arguments = drawn[1], statement[drawn.start(2) : drawn.end(2)]
        discrete = f"{name}_lpmf" in functions or (f"{name}_lpdf" not in functions and _DISCRETE.search(name))
        return f"{name}_{'lpmf' if discrete else 'lpdf'}({statement[: drawn.start()]} | {arguments})"
    return None
