"""The objective that runs a program once."""

from __future__ import annotations

import os
import shutil
import signal
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from robustune import _checks
from robustune.integrations.command import _process, _template
from robustune.integrations.command._command_line import NO_INSTANCE, CommandLine, configuration_id
from robustune.integrations.command._measurement import Measurement
from robustune.integrations.command._protocols import AbortRequested
from robustune.integrations.command._secrets import masking, redacted_arguments
from robustune.integrations.command._turns import Turns
from robustune.tuner.execution._evaluation import FatalError, Outcome
from robustune.tuner.storage._redaction import quoted

_STDERR_KEPT = 1000  # characters

# Two trials can round to one configuration and share a seed, and so have the same ids.
_turns_by_id = Turns()


class CommandError(RuntimeError):
    """A run of a program has failed.

    Attributes:
        exit_code: Minus the signal's number if one ended it; None if it timed out or never began.
        stderr: The end of what it wrote there.
        duration: The seconds that it took, if they are known.
    """

    def __init__(
        self,
        message: str,
        exit_code: int | None = None,
        stderr: str = "",
        duration: float | None = None,
    ) -> None:
        super().__init__(message)
        self.exit_code = exit_code
        self.stderr = stderr
        self.duration = duration


class AbortError(CommandError, FatalError):
    """A wrapper has given the status ABORT, which ends the tuning."""


class Command:
    """An objective for `tune` and `confirm` that runs a program, without a shell.

    Args:
        command: The program and its arguments. `{name}` stands for a parameter, `{*name}` for its
            words (none, if it is an empty text) and `{{name}}` for the literal text `{name}`.
            `{seed}`, `{instance}`, `{worker}` and `{cap}` are the run's own.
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
        cutoff: A run that takes this many seconds has failed. Its time is the one that it reports
            under a `protocol`, and else its value.
            Under `tune(capping=True)` a run may get a lower cap. A program that prints its own
            time and is told its `{cap}` must stop itself; any other is ended at the cap.
        cap_digits: The decimal places to which `{cap}` is rounded up.
        protocol: "irace" or "smac" reads the answer of their target runners and wrappers, and
            "aclib" is irace's mode for the latter. "duration" is then the time that they report.
            A wrapper's result line overrules its exit code, and the status ABORT ends the tuning.
        keep_timeouts: A run that reports having reached the cutoff keeps the value that it printed,
            such as a penalty of its own, and has not failed.

    Example:
        >>> import sys
        >>> from robustune.integrations.command import Command
        >>> code = "import sys; print('cost', 2 * float(sys.argv[1]))"
        >>> program = Command([sys.executable, "-c", code, "{x}"], pattern=r"cost (\\S+)")
        >>> program({"x": 1.5}, seed=0)
        3.0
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
        cutoff: float | None = None,
        cap_digits: int = 3,
        protocol: str | None = None,
        keep_timeouts: bool = False,
    ) -> None:
        self._line = CommandLine(command, env, conditional, protocol)
        self._measurement = Measurement(
            measure, pattern, protocol, timeout, cutoff, cap_digits, keep_timeouts
        )
        if not isinstance(exit_codes, list | tuple) or not exit_codes:
            raise TypeError(f"exit_codes must be a list such as [10, 20], got {exit_codes!r}.")
        self._exit_codes = [_checks.whole_number("exit_codes", code, 0) for code in exit_codes]
        self._cwd = Path(cwd or "").absolute()  # a reused worker may stand in another folder
        if not self._cwd.is_dir():
            raise ValueError(f"cwd must be a folder, but there is none at {str(self._cwd)!r}.")
        program = self._line.texts[0]
        if "{" not in program:
            self._locate(program, self._line.env)

    def __call__(
        self,
        params: Mapping[str, Any],
        seed: int,
        instance: Any = NO_INSTANCE,
        *,
        cap: float | None = None,
    ) -> float | tuple[float, ...] | Outcome:
        """Make one run. Raises a `CommandError` if it fails; one that reaches `cap` returns it."""
        if self._measurement.protocol != "irace":
            return self._run(params, seed, instance, cap)
        with _turns_by_id.take((configuration_id(params, seed, "irace"), str(instance))):
            return self._run(params, seed, instance, cap)

    def _run(
        self, params: Mapping[str, Any], seed: int, instance: Any, cap: float | None
    ) -> float | tuple[float, ...] | Outcome:
        measurement = self._measurement
        limit = measurement.limit(cap)
        timeout = measurement.timeout
        (program, *arguments), env = self._line.filled(params, seed, instance, limit or timeout)
        # The clock on the wall must not cut short a program that counts its CPU time.
        stops_itself = measurement.reads_output and self._line.tells_cap(params)
        times_out_first = timeout and limit and timeout < limit
        enforced_limit = None if stops_itself or times_out_first else limit
        stdout, stderr = measurement.tails()
        exit_code = None
        duration = None
        kind_of_error = CommandError
        try:
            ending = _process.run(
                [self._locate(program, env), *arguments],
                cwd=self._cwd,
                env=os.environ | env,
                timeout=enforced_limit or timeout,
                stdout=stdout.write,
                stderr=stderr.write,
            )
            exit_code = ending.exit_code
            duration = ending.duration
            if exit_code is None and enforced_limit:
                return measurement.at_limit(enforced_limit, duration)
            is_overruled = exit_code is not None and measurement.has_result_line(stdout, stderr)
            if exit_code not in self._exit_codes and not is_overruled:
                raise ValueError(self._describe_exit(exit_code))
            reading = measurement.read(stdout, stderr, limit)
            if cap is not None:
                measurement.check_caps_apply(reading)
            duration = duration if reading.duration is None else reading.duration
            return measurement.returned(reading, duration, limit, cap)
        except OSError as error:
            cause = f"could not start ({error.strerror or error})"
        except ValueError as error:
            cause = str(error)
            if isinstance(error, AbortRequested):
                kind_of_error = AbortError
        masked = masking([program, *arguments], env)
        end = masked(stderr.text.strip())[-_STDERR_KEPT:]
        message = masked(f"{program} {cause}")
        if end:
            message += f". Its stderr ends: {end}"
        raise kind_of_error(message, exit_code, end, duration)

    def arguments(self, params: Mapping[str, Any]) -> list[str]:
        """The arguments that pass a configuration, without the program, seed or instance."""
        return self._line.switches(params)

    def __repr__(self) -> str:
        return f"Command({redacted_arguments(self._line.texts)!r})"

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, so that a pickle names no private class."""
        settings = {"_line": self._line.settings, "_measurement": self._measurement.settings}
        return vars(self) | settings

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_from_version_0_1(state) if "_groups" in state else state)
        line = vars(self)["_line"]
        measuring = vars(self)["_measurement"]
        protocol = measuring.get("protocol")
        self._line = CommandLine(line["command"], line["env"], line["conditional"], protocol)
        self._measurement = Measurement(**measuring)

    def _locate(self, program: str, env: Mapping[str, str]) -> str:
        """The full path of the program, or an error that says why it cannot be started."""
        here = self._cwd / program
        shown = quoted(program)
        if not os.path.dirname(program):
            found = shutil.which(program, path=env.get("PATH"))
            if found:
                return os.path.abspath(found)
            hint = f" Write './{program}' for the file of that name." if here.is_file() else ""
            hint += " Give each argument as an item of its own." if " " in program else ""
            raise FileNotFoundError(f"command: there is no program {shown} on the PATH.{hint}")
        found = shutil.which(here)
        if found:
            return str(found)
        if here.is_file():
            raise PermissionError(
                f"command: {shown} is not executable. Use chmod +x, or name its interpreter."
            )
        raise FileNotFoundError(f"command: there is no program {shown} in {self._cwd}.")

    def _describe_exit(self, exit_code: int | None) -> str:
        """How an unsuccessful run ended, in words that follow the program's name."""
        if exit_code is None:
            return f"timed out (the timeout is {self._measurement.timeout:g} s)"
        if exit_code < 0:
            return f"was ended by signal {-exit_code} ({signal.strsignal(-exit_code)})"
        return f"ended with exit code {exit_code}"


def _from_version_0_1(state: dict[str, Any]) -> dict[str, Any]:
    """Convert the attributes that release 0.1.0 pickled to today's."""
    rest = dict(state)
    line = {name: rest.pop(f"_{name}") for name in ("env", "conditional")}
    line["command"] = rest.pop("_groups")
    pattern = rest.pop("_pattern")
    measurement = {"measure": rest.pop("_measures"), "timeout": rest.pop("_timeout")}
    measurement["pattern"] = pattern and pattern.pattern
    return rest | {"_line": line, "_measurement": measurement}
