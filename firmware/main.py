import board
from loader import Program

program = Program()

# Stop pulses first: after a reset in flight the ESCs are still holding their last power.
program.load(until="drivers.esc")
from drivers.esc import Escs  # noqa: E402

escs = Escs(board.ESCS)

program.load(until="firmware.craft")
from firmware.craft import Craft  # noqa: E402

craft = Craft(board, escs)
craft.start()

# The rest while the gyro rests, which is most of the wait before it can arm.
program.load()
del program, Program
from firmware.radio.modes import Modes  # noqa: E402
from firmware.radio.telemetry import Telemetry  # noqa: E402
from firmware.radio.wiring import Links  # noqa: E402

telemetry = Telemetry(
    status=craft.status,
    signals=craft.signals,
    ahrs=craft.ahrs,
    altitude=craft.altitude,
    sensors=craft.sensors,
    supervisor=craft.supervisor,
    battery=craft.battery,
    ppm=craft.ppm,
    escs=escs,
    modes=Modes(craft.status, craft.parameters),
)
links = Links(craft.main_loop, craft.settings, telemetry, craft.probe, board.RADIO_UART[0])
craft.run()
