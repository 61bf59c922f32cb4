import board
from loader import Program

program = Program()

# Stop pulses first: after a reset in flight the ESCs are still holding their last power.
program.load(until="drivers.esc")
from drivers.esc import Escs  # noqa: E402

escs = Escs(board.ESCS)

program.load()
del program, Program
from firmware.craft import Craft  # noqa: E402

craft = Craft(board, escs)
craft.run()
