"""Run the code on the manual's pages, and renew the output and the pictures that they show.

    python scripts/pages.py [PAGE ...]

CONTRIBUTING.md says how a page marks what is to be run.
"""

from __future__ import annotations

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

_BLOCK = re.compile(
    r"^(?:<!-- (?:(?P<run>run)|file: (?P<file>\S+)) -->\n+)?"
    r"```(?P<language>\w*)\n(?P<body>.*?)^```",
    re.DOTALL | re.MULTILINE,
)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)", re.MULTILINE)
_PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]+)\)")
_END_OF_STEP = "\0"


class PageError(Exception):
    """A page's code failed, or printed nothing where the page shows output."""


@dataclass(frozen=True)
class Block:
    """A fenced block of a page. `start` and `end` are the positions of its body."""

    language: str
    body: str
    start: int
    end: int
    file: str | None  # the name under which the body is saved
    commands: list[str]  # of a console block that is to be run

    def steps(self) -> list[str]:
        """The Python source of each thing that the block does."""
        if self.file:
            return [f"__import__('pathlib').Path({self.file!r}).write_text({self.body!r}, 'utf-8')"]
        if self.language == "python":
            return [self.body]
        return [_as_python(command) for command in self.commands]


def blocks_of(text: str) -> list[Block]:
    blocks = []
    for match in _BLOCK.finditer(text):
        commands = _COMMAND.findall(match["body"]) if match["run"] else []
        start, end = match.span("body")
        blocks.append(Block(match["language"], match["body"], start, end, match["file"], commands))
    return blocks


def has_code(page: Path) -> bool:
    return any(block.steps() for block in blocks_of(page.read_text("utf-8")))


def run_script(script: Path, folder: Path) -> str:
    """What a script prints, with this environment's commands first on the path."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    environment = os.environ | {"PATH": path, "OMP_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, script], cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    if done.returncode != 0:
        raise PageError(f"{done.stdout[-1000:].replace(_END_OF_STEP, '')}\n{done.stderr[-4000:]}")
    return done.stdout


def with_new_output(text: str, folder: Path) -> str:
    """Run a page's code in an empty folder, and return the page with what the code printed."""
    blocks = blocks_of(text)
    shutil.copytree(ROOT / "examples", folder / "examples")
    end_of_step = f"\nprint({_END_OF_STEP!r}, end='', flush=True)\n"
    script = folder / "page.py"
    script.write_text("".join(s + end_of_step for b in blocks for s in b.steps()), "utf-8")
    printed = run_script(script, folder).replace(f"{folder.resolve()}{os.sep}", "")

    bodies = list(_new_bodies(blocks, printed.split(_END_OF_STEP)))
    for block, body in reversed(bodies):  # from the end, so that earlier positions stay right
        text = text[: block.start] + body + text[block.end :]
    return text


def renew(page: Path) -> None:
    """Rewrite a page's output, and each of its pictures that its code saves."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        text = with_new_output(page.read_text("utf-8"), folder)
        page.write_text(text, "utf-8")
        for target in _PICTURE.findall(text):
            drawn = folder / Path(target).name
            if drawn.exists():
                shutil.copyfile(drawn, page.parent / target)


def _new_bodies(blocks: list[Block], printed: list[str]) -> Iterator[tuple[Block, str]]:
    """Each block that shows output, with its new body. `printed` has an entry for each step."""
    remaining = iter(printed)
    latest = ""  # the output of the latest Python block
    for block in blocks:
        outputs = [_tidied(next(remaining)) for _ in block.steps()]
        if block.commands:
            pairs = zip(block.commands, outputs, strict=True)
            yield block, "".join(f"$ {command}\n{output}" for command, output in pairs)
        elif block.language == "python":
            (latest,) = outputs
        elif block.language == "output":
            if not latest:
                raise PageError("An output block does not follow Python code that prints.")
            yield block, latest
            latest = ""


def _as_python(command: str) -> str:
    directory = re.fullmatch(r"cd (\S+)", command)
    if directory:
        return f"__import__('os').chdir({directory[1]!r})"
    with_errors = f"exec 2>&1\n{command}"
    return f"__import__('subprocess').run(['bash', '-c', {with_errors!r}], check=True)"


def _tidied(output: str) -> str:
    return "".join(f"{line.rstrip()}\n" for line in output.strip("\n").splitlines())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES, help="by default, all")
    failed = []
    for page in filter(has_code, parser.parse_args().pages):
        print(os.path.relpath(page), flush=True)
        try:
            renew(page)
        except PageError as error:
            print(error, file=sys.stderr)
            failed.append(page.name)
    if failed:
        sys.exit(f"Not renewed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
