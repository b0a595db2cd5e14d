"""The priors that an edited program uses, read from its text."""

import re

import pandas as pd

from pystanres.engines import Program
from pystanres.engines.tracing import statements
from pystanres.errors import caution
from pystanres.models.programs import Choice

_VARIATE = re.compile(r"(?:target ?\+= ?\w+_lu?pdf ?\()?([^~|]+)[~|]")
_DENSITIES = "functions/priors.stan"


def priors_in_force(choice: Choice) -> tuple[pd.DataFrame, list[str]]:
    """The table of priors, and a caution for any that the user chose and the program does not read.

    A prior that the program no longer reads goes, and one that is written in it is listed as it is written.
    """
    program, priors = choice.program, choice.problem.priors
    table, file, unused = priors.table().astype(str), program.file_name, []
    original = None if choice.original == program else choice.original
    for name in list(table.index):
        read_as = priors.read_as.get(name, [f"prior_{name}"])
        now, before = _uses(program, read_as), original and _uses(original, read_as)
        if not now and (before or (before is None and program.data_names.intersection(read_as))):
            unused.append(name)
        elif original and before and (now != before or _redefines_priors(program, original)):
            table.loc[name, "prior"] += f", as edited in {file}"
    chosen = [name for name in unused if table.loc[name, "source"] == "user"]
    table = table.drop(unused)

    old = statements(original, "model") if original else []
    for text in statements(program, "model"):
        variate = _VARIATE.match(text)
        is_new = text not in old if original else choice.from_scratch or not _words(text) & program.data_names
        if not variate or not is_new or "prior_" in text:
            continue
        name = variate[1].strip()
        if _is_unknown(name, program) or any(one.startswith(f"{name} ~ prior") for one in old):
            kept = [table.loc[name, "prior"]] if name in table.index else []
            table.loc[name] = ", and ".join([*kept, text.removeprefix(f"{name} ~").strip(" ;")]), file
    if not chosen:
        return table, []
    finding = f"{file} does not use the prior that you gave for {', '.join(chosen)}."
    return table, [caution("unused prior", finding, "Set each prior in one place: in `priors=`, or in Stan.")]


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text))


def _uses(program: Program, names: list[str]) -> set[str]:
    """The statements that read these data, but for declarations that only take their bounds from them."""
    every = (text for block in program.blocks if block != "data" for text in statements(program, block))
    return {
        text.replace(" ", "")
        for text in every
        if _words(re.sub(r"prior_(lower|upper) ?\( ?\w+", "", text)).intersection(names)
    }


def _redefines_priors(program: Program, original: Program) -> bool:
    densities = Program({"": f"functions {{{original.files.get(_DENSITIES, '')}}}"})
    return not {*statements(densities, "functions")} <= {*statements(program, "functions")}


def _is_unknown(variate: str, program: Program) -> bool:
    """Whether a statement's left side is made of parameters alone, so that it is no part of the likelihood."""
    names = _words(re.sub(r"\[.*\]|\w+ ?\(|\b\d\w*", " ", variate))
    given = program.data_names | _words(program.blocks.get("transformed data", ""))
    sampled = " ".join(program.blocks.get(block, "") for block in ("parameters", "transformed parameters"))
    return bool(names & _words(sampled)) and not names & given
