"""MAVLink's parameter protocol."""

from firmware.radio.mavlink import Request
from firmware.radio.messages import PARAM_VALUE
from firmware.radio.port import Port
from firmware.settings.parameters import index_of, known_name, name_at
from firmware.settings.settings import Settings
from viper import const

_REAL32 = const(9)


class ParameterService:
    def __init__(self, port: Port, settings: Settings) -> None:
        self.port = port
        self.settings = settings
        self._listed = self._count = len(settings.parameters.values)

    def begin_list(self, _request: Request) -> None:
        self._listed = 0

    def is_listing(self) -> bool:
        return self._listed < self._count

    def list_next(self) -> None:
        self._listed += 1
        self._echo(name_at(self._listed - 1))

    def read(self, request: Request) -> None:
        index, _, _, field = request.fields
        if 0 <= index < self._count:
            self._echo(name_at(index))
        elif index < 0 and (name := known_name(field)):
            self._echo(name)

    def set(self, request: Request) -> None:
        value, _, _, field, kind = request.fields
        name = known_name(field)
        if not name:
            self.port.warn("no such parameter")
            return
        refusal = self.settings.set(name, value) if kind == _REAL32 else "not REAL32"
        if refusal:
            self.port.warn(name.decode() + ": " + refusal)
        self._echo(name)

    def _echo(self, name: bytes) -> None:
        value = self.settings.parameters[name]
        self.port.send(PARAM_VALUE, (value, self._count, index_of(name), name, _REAL32))
