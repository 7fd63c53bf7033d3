"""The objective that runs a program once."""

from __future__ import annotations

import os
import re
import shutil
import signal
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from robustune import _checks
from robustune.integrations.command import _process, _template
from robustune.integrations.command._output import Tail
from robustune.tuner.execution._evaluation import Outcome

_STDERR_KEPT = 1000  # characters
_MEASURES = ("output", "duration")
_NO_INSTANCE: Any = ...


class CommandError(RuntimeError):
    """A run of a program has failed.

    Attributes:
        exit_code: Minus the signal's number if one ended it; None if it timed out or never began.
        stderr: The end of what it wrote there.
    """

    def __init__(self, message: str, exit_code: int | None = None, stderr: str = "") -> None:
        super().__init__(message)
        self.exit_code = exit_code
        self.stderr = stderr


class Command:
    """An objective for `tune` and `confirm` that runs a program, without a shell.

    Args:
        command: The program and its arguments. `{name}` stands for a parameter, `{seed}` and
            `{instance}` for the run's own, and `{{name}}` for the literal text `{name}`.
        measure: "output" reads the last line of stdout: a number, several, or JSON such as
            `{"value": 1.5, "constraints": {"memory": -3}}`. "duration" is the run's wall time in
            seconds. A list of both gives both, in its order.
        pattern: A regular expression to read the output with instead. Its last match counts, and
            each group is a value.
        conditional: Parameters that some configurations lack. An argument that needs one is then
            left out, with the option before it or with the inner list that it stands in.
        timeout: Seconds after which the program, and all that it started, is ended.
        exit_codes: Those that mean success.
        cwd: The folder to run in, and to find a program like "./solver" in.
        env: Environment variables to add; their values may hold placeholders.
    """

    def __init__(
        self,
        command: _template.Arguments,
        *,
        measure: str | Sequence[str] = "output",
        pattern: str | None = None,
        conditional: Iterable[str] = (),
        timeout: float | None = None,
        exit_codes: Sequence[int] = (0,),
        cwd: str | os.PathLike[str] | None = None,
        env: Mapping[str, str] | None = None,
    ) -> None:
        self._groups = _template.grouped(command)
        self._measures = list(measure) if isinstance(measure, list | tuple) else [measure]
        for one in self._measures or [measure]:
            _checks.one_of("measure", one, _MEASURES)
        self._pattern = _compiled(pattern)
        if self._pattern and "output" not in self._measures:
            raise ValueError("pattern reads the output, which measure leaves out. Drop one.")
        self._conditional = [conditional] if isinstance(conditional, str) else list(conditional)
        self._timeout = None if timeout is None else _checks.positive_number("timeout", timeout)
        if not isinstance(exit_codes, list | tuple) or not exit_codes:
            raise TypeError(f"exit_codes must be a list such as [10, 20], got {exit_codes!r}.")
        self._exit_codes = [_checks.whole_number("exit_codes", code, 0) for code in exit_codes]
        self._cwd = Path(cwd or "").absolute()  # a reused worker may stand in another folder
        if not self._cwd.is_dir():
            raise ValueError(f"cwd must be a folder, but there is none at {str(self._cwd)!r}.")
        self._env = _checked_env({} if env is None else env)
        if "{" not in (program := self._groups[0][0]):
            self._locate(program, self._env)

    def __call__(
        self, params: Mapping[str, Any], seed: int, instance: Any = _NO_INSTANCE
    ) -> float | tuple[float, ...] | Outcome:
        """Make one run. Raises a `CommandError` if it fails."""
        (program, *arguments), env = self._filled(params, seed, instance)
        stdout, stderr = Tail(self._pattern), Tail()

        def failure(what: str, exit_code: int | None) -> CommandError:
            end = stderr.text.strip()[-_STDERR_KEPT:]
            message = f"{program} {what}" + (f". Its stderr ends: {end}" if end else "")
            return CommandError(message, exit_code, end)

        try:
            ending = _process.run(
                [self._locate(program, env), *arguments],
                cwd=self._cwd,
                env=os.environ | env,
                timeout=self._timeout,
                stdout=stdout.write,
                stderr=stderr.write,
            )
        except OSError as error:
            raise failure(f"could not start ({error.strerror or error})", None) from error
        if ending.exit_code not in self._exit_codes:
            raise failure(self._in_words(ending.exit_code), ending.exit_code)
        try:
            output, constraints = stdout.reading() if "output" in self._measures else ([], {})
        except ValueError as error:
            raise failure(str(error), ending.exit_code) from None
        measured = {"output": output, "duration": [ending.duration]}
        values = tuple(value for measure in self._measures for value in measured[str(measure)])
        value = values[0] if len(values) == 1 else values
        return Outcome(value, constraints) if constraints else value

    def __repr__(self) -> str:
        return f"Command({[text for group in self._groups for text in group]!r})"

    def _placeholders(self, known: Collection[str]) -> set[str]:
        """The names in use. Raises if one is not known."""
        texts = [text for group in [*self._groups, self._env.values()] for text in group]
        _template.check_placeholders(texts, known)
        return set(_template.placeholders(texts, known))

    def _filled(
        self, params: Mapping[str, Any], seed: int, instance: Any
    ) -> tuple[list[str], dict[str, str]]:
        own = {"seed": seed} | ({} if instance is _NO_INSTANCE else {"instance": instance})
        if clash := own.keys() & params.keys():
            raise ValueError(f"{{{clash.pop()}}} is the run's own. Rename that parameter.")
        values = {**params, **own}
        absent = [name for name in self._conditional if name not in values]
        self._placeholders([*values, *absent])
        arguments = [text for g in self._groups for text in _template.fill(g, values, absent)]
        env = {k: t for k, v in self._env.items() for t in _template.fill([v], values, absent)}
        return arguments, env

    def _locate(self, program: str, env: Mapping[str, str]) -> str:
        here = self._cwd / program
        if not os.path.dirname(program):
            if found := shutil.which(program, path=env.get("PATH")):
                return os.path.abspath(found)
            hint = f" Write './{program}' for the file of that name." if here.is_file() else ""
            hint += " Give each argument as an item of its own." if " " in program else ""
            raise FileNotFoundError(f"command: there is no program {program!r} on the PATH.{hint}")
        if found := shutil.which(here):
            return str(found)
        if here.is_file():
            raise PermissionError(
                f"command: {program!r} is not executable. Use chmod +x, or name its interpreter."
            )
        raise FileNotFoundError(f"command: there is no program {program!r} in {self._cwd}.")

    def _in_words(self, exit_code: int | None) -> str:
        if exit_code is None:
            return f"timed out (the timeout is {self._timeout:g} s)"
        if exit_code < 0:
            return f"was ended by signal {-exit_code} ({signal.strsignal(-exit_code)})"
        return f"ended with exit code {exit_code}"


def _compiled(pattern: str | None) -> re.Pattern[str] | None:
    if pattern is None:
        return None
    if not isinstance(pattern, str) or not pattern:
        raise TypeError(f"pattern must be a regular expression, as text; got {pattern!r}.")
    try:
        return re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"pattern {pattern!r} is not a regular expression: {error}.") from None


def _checked_env(env: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(env, Mapping):
        raise TypeError("env must map the names of variables to their values.")
    for name, value in env.items():
        if not isinstance(value, str | int | float | os.PathLike) or not name or "=" in name:
            raise TypeError(f"env must map names without '=' to texts or numbers; see {name!r}.")
    return {name: _template.as_text(value) for name, value in env.items()}
