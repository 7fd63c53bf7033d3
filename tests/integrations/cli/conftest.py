import csv
import io
import shlex
from types import SimpleNamespace

import pytest

from robustune.integrations.cli import main


@pytest.fixture
def cli(tmp_path, capsys, monkeypatch):
    """Runs a subcommand on a tuning file that lies in another folder than the current one."""
    folder = tmp_path / "my project 100%?"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())

    def call(subcommand, content=None, *options):
        if content is not None:
            write("tuning.toml", content)
        code = main([subcommand, str(folder / "tuning.toml"), *options])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    def runner(name, answer):
        """A shell script that notes its arguments, and then runs `answer`."""
        note = (
            f"""printf '%s\\n' "$(printf '%s|' "$@")" >> {shlex.quote(str(folder / "../calls"))}"""
        )
        write(name, f"#!/bin/sh\n{note}\n{answer}\n")
        (folder / name).chmod(0o755)

    call.folder, call.write, call.runner = folder, write, runner
    call.rows = lambda: list(csv.DictReader(io.StringIO(call("export").out)))
    call.calls = lambda: [c.split("|")[:-1] for c in (tmp_path / "calls").read_text().splitlines()]
    return call
