"""Makes the links to the ground, and hands each part what it uses."""

from machine import UART

from firmware.radio.calibration import Calibration
from firmware.radio.commands import Commands
from firmware.radio.ground_commands import GroundCommands
from firmware.radio.link import Link
from firmware.radio.modes import Modes
from firmware.radio.parameter_service import ParameterService
from firmware.radio.port import BUFFER_BYTES, FASTEST_BAUD, Port
from firmware.radio.signing import Signing
from firmware.radio.streams import Streams
from firmware.radio.telemetry import Telemetry
from viper import TYPE_CHECKING

if TYPE_CHECKING:
    from firmware.craft import Craft
    from firmware.loop.journal import Outbox


class Links:
    """The one on USB exists only while a station talks there, and so costs a flight no heap."""

    def __init__(self, craft: "Craft", uart_number: int) -> None:
        self.craft = craft
        self._usb: Link | None = None
        try:
            self._make_shared_parts()
            craft.main_loop.fast_tasks.append(self._poll_usb)
            self.radio = self._make_link(self._open_radio(uart_number), craft.journal.for_radio)
            craft.main_loop.fast_tasks.append(self.radio.poll)
        except Exception as error:  # it can fly without
            craft.main_loop.report(error)

    def _make_shared_parts(self) -> None:
        craft = self.craft
        self.telemetry = Telemetry(
            status=craft.status,
            signals=craft.signals,
            ahrs=craft.ahrs,
            altitude=craft.altitude,
            sensors=craft.sensors,
            supervisor=craft.supervisor,
            battery=craft.battery,
            ppm=craft.ppm,
            escs=craft.escs,
            modes=Modes(craft.status, craft.parameters),
        )
        calibration = Calibration(craft.status, craft.ahrs, craft.settings)
        self.on_the_ground = GroundCommands(craft.supervisor, craft.settings, craft.battery, calibration)

    def _open_radio(self, uart_number: int) -> Port:
        craft = self.craft
        baud, pairing = craft.parameters.whole(b"RADIO_BAUD"), craft.settings.pairing
        signing = Signing(pairing, craft.supervisor) if pairing.key else None
        return Port(UART(uart_number, baud, rxbuf=BUFFER_BYTES), baud, signing)

    def _poll_usb(self) -> bool:
        """Whoever holds the cable has the REPL too, so nothing is signed there."""
        usb, journal = self.craft.main_loop.usb, self.craft.journal
        if not usb.has_station:
            self._usb = journal.for_usb = None
            return False
        if not self._usb:
            self._usb = self._make_link(Port(usb, FASTEST_BAUD, None), journal.open_for_usb())
        return self._usb.poll()

    def _make_link(self, port: Port, outbox: "Outbox") -> Link:
        streams = Streams(port, self.telemetry)
        commands = Commands(port, streams, self.on_the_ground)
        return Link(port, streams, commands, ParameterService(port, self.craft.settings), outbox)
