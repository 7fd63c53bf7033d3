"""What a program is given for one run: its arguments and its environment."""

from __future__ import annotations

import os
import warnings
import zlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from robustune.integrations.command import _template
from robustune.integrations.command._protocols import CALLED_BY_IRACE
from robustune.integrations.command._secrets import redacted_arguments
from robustune.integrations.command._template import Instance
from robustune.tuner.execution._worker_index import worker_index

NO_INSTANCE: Any = ...


class CommandLine:
    """A command with placeholders such as `{seed}`, which it fills for each run.

    A parameter may be called "cap" or "worker", and then takes that placeholder over. It may not be
    called "seed" or "instance".
    """

    def __init__(
        self,
        command: _template.Arguments,
        env: Mapping[str, str] | None,
        conditional: Iterable[str],
        protocol: str | None,
    ) -> None:
        self._groups = _template.grouped(command)
        self.texts = [text for group in self._groups for text in group]
        self.env = _checked_env({} if env is None else env)
        self._conditional = [conditional] if isinstance(conditional, str) else list(conditional)
        self._protocol = protocol
        self._known_as_empty: set[str] = set()
        pair = next(_template.doubtful_pairs(command, self._conditional), None)
        if pair:
            option, argument = redacted_arguments(list(pair))
            warnings.warn(
                f'Where "{argument}" is left out, "{option}" before it goes too. To keep it, write '
                f'"{option}", ["{argument}"]; if both should go, ["{option}", "{argument}"].',
                stacklevel=3,
            )

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's arguments apart from the protocol, for a pickle."""
        return {"command": self._groups, "env": self.env, "conditional": self._conditional}

    def filled(
        self, params: Mapping[str, Any], seed: int, instance: Any, cap: float | None
    ) -> tuple[list[str], dict[str, str]]:
        """The arguments and the added environment variables for one run."""
        own = built_in_placeholders(params, seed, instance, cap, self._protocol)
        clash = own.keys() & params.keys() & {"seed", "instance"}
        if clash:
            raise ValueError(f"{{{clash.pop()}}} is the run's own. Rename that parameter.")
        absent = {name for name in self._conditional if name not in params}
        values = {k: v for k, v in own.items() if k not in absent} | self._as_passed(params)
        self._checked([*values, *absent])
        self.warn_of_empty(name for name, v in params.items() if isinstance(v, str) and not v)
        arguments = []
        for group in self._groups:
            arguments += _template.fill(group, values, absent)
        words = {name: _template.fill([text], values, absent) for name, text in self.env.items()}
        return arguments, {name: " ".join(texts) for name, texts in words.items() if texts}

    def switches(self, params: Mapping[str, Any]) -> list[str]:
        """The arguments that hold a parameter, filled with this configuration."""
        absent = [name for name in self._conditional if name not in params]
        values = self._as_passed(params)
        groups = [g for g in self._groups if params.keys() & _template.placeholders(g, params)]
        return [text for group in groups for text in _template.fill(group, values, absent)]

    def checked_names(self, parameters: Collection[str], *, instance: bool, cap: bool) -> list[str]:
        """The names of the placeholders in use. Raises if one is not known."""
        own = built_in_placeholders(
            {}, 0, "" if instance else NO_INSTANCE, float(cap), self._protocol
        )
        return self._checked([*parameters, *own])

    def tells_cap(self, parameters: Collection[str]) -> bool:
        """Whether the program is told its time limit, through `{cap}`."""
        return "cap" not in [*parameters, *self._conditional] and "cap" in self._names(())

    def warn_of_empty(self, names: Iterable[str]) -> None:
        """Warn once of each of these parameters whose empty text is an argument of its own."""
        for name in names:
            if name not in self._known_as_empty and f"{{{name}}}" in self.texts:
                self._known_as_empty.add(name)
                warnings.warn(
                    f'The choice "" of {name} reaches the program as an empty argument. To pass '
                    f'nothing for it, write "{{*{name}}}" in command.',
                    stacklevel=2,
                )

    def _checked(self, known: Collection[str]) -> list[str]:
        """The names of the placeholders in use. Raises for one that is not in `known`."""
        names = self._names(known)
        unknown = [name for name in names if name not in known]
        if unknown:
            shown = redacted_arguments([*self.texts, *map("=".join, self.env.items())])
            if unknown[0] not in _template.placeholders(shown, known):
                raise ValueError("command has braces in a password. Double them, as in {{this}}.")
            raise _template.unknown_name(unknown[0], known)
        return names

    def _names(self, known: Collection[str]) -> list[str]:
        return list(_template.placeholders([*self.texts, *self.env.values()], known))

    def _as_passed(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters as the program gets them. irace writes floats without an exponent."""
        if self._protocol not in CALLED_BY_IRACE:
            return dict(params)
        floats = {name: value for name, value in params.items() if isinstance(value, float)}
        return {**params, **{name: _template.without_exponent(v) for name, v in floats.items()}}


def configuration_id(params: Mapping[str, Any], seed: int, protocol: str | None) -> int:
    """The number that a program gets for `{configuration_id}`: a hash of the parameters.

    Under irace's protocols the seed is hashed too. Its runners name their scratch files by the ids
    of the configuration and the instance, and we may make several runs of that pair at once.
    """
    text = repr(sorted(map(repr, params.items())))
    return _stable_hash(f"{text} {seed}" if protocol in CALLED_BY_IRACE else text)


def built_in_placeholders(
    params: Mapping[str, Any], seed: int, instance: Any, cap: float | None, protocol: str | None
) -> dict[str, Any]:
    """The values of the placeholders that are not parameters, such as `{seed}` and `{worker}`."""
    own: dict[str, Any] = {"seed": seed, "worker": worker_index()}
    own["configuration_id"] = configuration_id(params, seed, protocol)
    if cap:
        own["cap"] = _template.without_exponent(cap)
    if instance is not NO_INSTANCE:
        listed = isinstance(instance, Instance)
        text = _template.as_text(instance)
        name, *specifics = instance.words if listed else [text]
        own["instance"] = instance
        own["instance_name"] = name
        own["instance_specifics"] = " ".join(specifics) or "0"  # SMAC's word for none
        own["instance_id"] = instance.number if listed else _stable_hash(text)
    return own


def _stable_hash(text: str) -> int:
    """A positive 31-bit hash that is the same in every process."""
    return 1 + zlib.crc32(text.encode(errors="backslashreplace")) % (2**31 - 1)


def _checked_env(env: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(env, Mapping):
        raise TypeError("env must map the names of variables to their values.")
    for name, value in env.items():
        if not isinstance(value, str | int | float | os.PathLike) or not name or "=" in name:
            raise TypeError(f"env must map names without '=' to texts or numbers; see {name!r}.")
    return {name: _template.as_text(value) for name, value in env.items()}
