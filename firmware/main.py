import os

import board
from loader import Program

SCRIPT_FILE = "viperfly.script"
has_script = SCRIPT_FILE in os.listdir()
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
program.load(until="firmware.script.runner" if has_script else "firmware.radio.wiring")
program.close()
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

if has_script:
    from firmware.script.bulletin import Bulletin
    from firmware.script.interface import ScriptCraft
    from firmware.script.runner import Runner

    bulletin = Bulletin(craft.journal)

    def make_craft() -> ScriptCraft:
        return ScriptCraft(
            status=craft.status,
            ahrs=craft.ahrs,
            altitude=craft.altitude,
            battery=craft.battery,
            ppm=craft.ppm,
            parameters=craft.parameters,
            bulletin=bulletin,
            spare_bus=craft.spare_bus,
            board=board,
        )

    craft.main_loop.fast_tasks.append(Runner(craft.status, SCRIPT_FILE, bulletin, make_craft).poll)
    if links.radio:
        links.radio.bulletin = bulletin

craft.run()
