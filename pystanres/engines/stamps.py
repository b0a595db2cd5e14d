"""Telling the programs that ship from edited ones.

After changing a bundled program, and testing it against its twin, run `python -m pystanres.engines.stamps`.
"""

from pystanres.engines import program as programs
from pystanres.engines.program import Program

_LIST = "shipped.txt"


def is_shipped(program: Program) -> bool:
    """Whether this very text, includes and all, is a program that the project has tested."""
    path = programs.BUNDLED / _LIST
    return path.is_file() and program.digest[:16] in path.read_text().split()


def with_parts() -> list[str]:
    """The names of the programs that `Program.bundled` makes from parts. Each law is a cell-wise model's."""
    laws = sorted(path.stem for path in (programs.BUNDLED / "laws").glob("*.stan"))
    terms = ("state_space", "calendar_trend", "state_space+calendar_trend")
    return [f"hurdle+{law}" for law in laws] + [f"{law}+{added}" for law in laws for added in terms]


def restamp() -> None:
    """Tie each twin to its plain program as it now stands, and list both as shipped."""
    lines = []
    for path in sorted(programs.BUNDLED.glob("*.stan")):
        plain, twin = Program.read(path), Program.twin(path.stem)
        lines.append(f"{plain.digest[:16]} {path.name}\n")
        if twin is not None:
            first, _, rest = twin.source.partition("\n")
            body = rest if first.startswith("// The fast twin of") else twin.source
            twin_path = path.parent / "fast" / path.name
            twin_path.write_text(f"{plain.stamp}\n{body}", encoding="utf-8")
            lines.append(f"{Program.read(twin_path).digest[:16]} fast/{path.name}\n")
    lines += [f"{Program.bundled(name).digest[:16]} {name}\n" for name in with_parts()]
    (programs.BUNDLED / _LIST).write_text("".join(lines))


if __name__ == "__main__":
    restamp()
