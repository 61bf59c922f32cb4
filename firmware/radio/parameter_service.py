"""MAVLink's parameter protocol."""

from firmware.radio.mavlink import Request
from firmware.radio.messages import PARAM_VALUE
from firmware.radio.port import Port
from firmware.settings.parameters import index_of, known_name, name_at
from firmware.settings.settings import CALIBRATED, Settings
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
        self.echo(name_at(self._listed - 1))

    def read(self, request: Request) -> None:
        index, _, _, field = request.fields
        if 0 <= index < self._count:
            self.echo(name_at(index))
        elif index < 0 and (name := known_name(field)):
            self.echo(name)

    def set(self, request: Request) -> None:
        value, _, _, field, kind = request.fields
        name = known_name(field)
        if not name:
            self.port.warn("no such parameter")
            return
        settings = self.settings
        was_calibrated = settings.parameters[CALIBRATED]
        refusal = (
            settings.set(name, value, settings.restore.explains(name)) if kind == _REAL32 else "not REAL32"
        )
        if refusal:
            self.port.warn(name.decode() + ": " + refusal)
        if name != CALIBRATED and settings.parameters[CALIBRATED] != was_calibrated:
            self.echo(CALIBRATED)  # ahead of the journal: a station that loads a file acts on the echo
        self.echo(name)

    def echo(self, name: bytes) -> None:
        value = self.settings.parameters[name]
        self.port.send(PARAM_VALUE, (value, self._count, index_of(name), name, _REAL32))
