"""Copying a model's Stan program out, to be edited."""

import os
from pathlib import Path

from pystanres.engines import Program
from pystanres.errors import keyword
from pystanres.models.base import Model, StanModel
from pystanres.models.options import as_model
from pystanres.results.atomic import replacing


def copy_stan(model: str | Model, directory: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Copy a model's program and its includes into a folder, and return the program's path.

    Edit the copy and pass it to `fit` as `stan_file=`. Files that have been edited are not replaced unless
    `overwrite` is true.
    """
    model = as_model(model)
    if not isinstance(model, StanModel):
        raise ValueError(f"{model.name} is not a Stan program.")
    if not model._has_program:
        raise ValueError(
            f"{model.name} has no program to copy: write your own, and pass it as "
            + keyword("stan_file")
            + "."
        )
    program, folder = Program.bundled(model._program_name()), Path(directory).expanduser()
    for name, text in program.files.items():
        target = folder / name
        if not overwrite and target.exists() and target.read_text(encoding="utf-8", errors="replace") != text:
            raise FileExistsError(
                f"{target} exists and differs. Choose another folder, or ask to overwrite it."
            )
    for name, text in program.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return folder / program.file_name
