"""A Stan program with the files it includes."""

import hashlib
import json
import os
import re
from dataclasses import dataclass
from functools import reduce
from pathlib import Path, PurePosixPath

from pystanres.errors import StanError

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the programs inside the package; a checkout holds them beside it.
BUNDLED = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parent / "stan"

_STRING = re.compile(r'"[^"\n]*"')
_STRING_OR_COMMENT = re.compile(rf"({_STRING.pattern})|//[^\n]*|/\*.*?\*/", re.DOTALL)
_INCLUDE = re.compile(r"""#include\s+[<"']?([^\s>"']+)[>"']?""")


@dataclass(frozen=True)
class Program:
    """The text of a program and of its includes, by relative path; the program itself comes first."""

    files: dict[str, str]

    @classmethod
    def bundled(cls, name: str) -> "Program":
        """One of the programs that ship with the package.

        Parts may follow its name: a law of stan/laws/, as in "hurdle+gamma", or terms of stan/terms/, as in
        "gamma+state_space+calendar_trend".
        """
        base, *parts = name.split("+")
        path = BUNDLED / f"{base}.stan"
        return cls.read(path, reduce(_with_part, parts, _read_text(path)) if parts else None)

    @classmethod
    def twin(cls, name: str) -> "Program | None":
        """The fast twin of a bundled program, if it has one."""
        path = BUNDLED / "fast" / f"{name.partition('+')[0]}.stan"
        return cls.read(path) if path.is_file() else None

    @classmethod
    def read(cls, path: str | os.PathLike[str], source: str | None = None) -> "Program":
        """Read a program, or `source` in its place. Includes are sought beside it, then among the bundled files."""
        path = Path(path).expanduser()
        if not path.is_file():
            raise StanError(f"There is no Stan file at {path}.")
        files = {path.name: source or _read_text(path)}
        pending = [path.name]
        while pending:
            parent = pending.pop()
            for name in _INCLUDE.findall(_without_comments(files[parent])):
                if name not in files:
                    files[name] = _read_text(_find_include(name, parent, path.parent))
                    pending.append(name)
        return cls(files)

    @property
    def file_name(self) -> str:
        """The name of the main file."""
        return next(iter(self.files))

    @property
    def source(self) -> str:
        """The text of the main file."""
        return self.files[self.file_name]

    @property
    def digest(self) -> str:
        """A hash of all the text."""
        return hashlib.sha256(json.dumps(self.files).encode()).hexdigest()

    @property
    def stamp(self) -> str:
        """The first line of this program's twin, which ties it to this very text."""
        return f"// The fast twin of {self.file_name} {self.digest[:16]}"

    def is_twin_of(self, plain: "Program") -> bool:
        """Whether `plain` is still the program that this twin was tested against."""
        return self.source.startswith(plain.stamp)

    @property
    def blocks(self) -> dict[str, str]:
        """The code in each block, by the block's name, with includes written out and without comments or strings."""
        code = _without_comments(self.source)
        for _ in self.files:
            code = _INCLUDE.sub(lambda found: _without_comments(self.files[found[1]]), code)
        code = _STRING.sub('""', code)
        blocks, depth, start, name = {}, 0, 0, ""
        for brace in re.finditer("[{}]", code):
            depth += 1 if brace[0] == "{" else -1
            if (brace[0], depth) == ("{", 1):
                name, start = " ".join(code[start : brace.start()].split()), brace.end()
            elif depth == 0:
                blocks[name], start = code[start : brace.start()], brace.end()
        return blocks

    @property
    def data_names(self) -> set[str]:
        """The variables of the data block."""
        declarations = self.blocks.get("data", "")
        while (bare := re.sub(r"\[[^][]*\]|\([^()]*\)", " ", declarations)) != declarations:
            declarations = bare
        return set(re.findall(r"(\w+)\s*[,;]", re.sub(r"<[^;]*>", " ", declarations)))

    def write(self, directory: Path) -> Path:
        """Write every file under `directory`, and return the path of the main one."""
        for name, text in self.files.items():
            target = directory / name
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(text, encoding="utf-8")
        return directory / self.file_name


def _with_part(source: str, part: str) -> str:
    """The program with another law, or with a term written into it as a user would write it."""
    if (BUNDLED / "laws" / f"{part}.stan").is_file():
        return re.sub(r"#include laws/\w+", f"#include laws/{part}", source)
    text = _read_text(BUNDLED / "terms" / f"{part}.stan")
    (term,) = re.findall(r"mu\[i, j\] \+= (.*)", text)
    additions = {
        r"(?=^functions \{)": "//\n" + text[: text.index("data {")],
        r"^ +mu\[i, j\] = [^;]*": f"\n                 + {term}",
    }
    for block, body in re.findall(r"(?ms)^([a-z ]+) \{\n(.*?)^\}", text):
        before_mu = r"(?=^ +matrix\[n_origins, n_ages\] mu;)"
        additions[
            before_mu if block == "transformed parameters" else rf"^{block} \{{\n(?:.+\n)*?(?=\}}|\n)"
        ] = body
    for place, added in additions.items():
        if not (found := re.search(place, source, re.MULTILINE)):
            raise StanError(
                f"The program has been edited so that stan/terms/{part}.stan no longer fits into it."
            )
        source = source[: found.end()] + added + source[found.end() :]
    return source


def _without_comments(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda found: found[1] or " ", text)


def _read_text(path: Path) -> str:
    # Stan allows other than ASCII only in comments and strings, so a lost accent changes nothing.
    return path.read_text(encoding="utf-8-sig", errors="replace")


def _find_include(name: str, parent: str, directory: Path) -> Path:
    if Path(name).is_absolute() or ".." in PurePosixPath(name.replace("\\", "/")).parts:
        raise StanError(f"{parent} includes {name}: keep included files in or below the program's folder.")
    # A copy of a released program may rely on fragments that today's programs no longer use.
    for root in (directory, BUNDLED, BUNDLED / "fast", BUNDLED / "released"):
        if (root / name).is_file():
            return root / name
    raise StanError(f"{parent} includes {name}, which is not in {directory} or among the bundled files.")
