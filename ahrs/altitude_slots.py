"""All that the altitude filter keeps, in one array. Time is counted in steps of 10 ms."""

from ahrs.slots import HEIGHT
from viper import Layout, const

STATE = Layout()
_RESULTS = STATE.add(HEIGHT.size)  # first, so that they have their places here too

# altitude.py
ALTITUDE = STATE.add()  # mm in Q4
CLIMB = STATE.add()  # mm/s in Q8
BIAS = STATE.add()  # mm/s^2 in Q12: by how much the accelerometer reads low in a hover
USUAL_BIAS = STATE.add()  # over 20 s, or at rest
HASTE_STEPS = STATE.add()
STOOD_STEPS = STATE.add()
TRUST_MM = STATE.add()  # in the accelerometer: how much further the barometer must stray to overrule it
USUAL_LIFT_MM_S2 = STATE.add()
MOST_LIFT_MM_S2 = STATE.add()  # since it stood
SHORTFALL_MM_S2 = STATE.add()  # the lift less the force, over 0.3 s

# upward_force.py
FORCE_SUM = STATE.add()  # accelerometer counts
SAMPLES = STATE.add()
STEP_FORCE_MM_S2 = STATE.add()  # their mean over the last step
RAW_FORCE_MM_S2 = STATE.add()  # and over 0.08 s
REBOUND = STATE.add()  # like CLIMB

# wash.py
ORIGIN_MM = STATE.add()  # the barometer's reading at altitude 0
HAS_ORIGIN = STATE.add()
STOOD_MM = STATE.add()  # where it last stood
GROUND_MM = STATE.add()  # the same, or where a sudden dip puts the ground, while that lasts
RECENT_ERROR_MM = STATE.add()  # the barometer, with its dip made good, less the estimate; over 0.08 s
USUAL_ERROR_MM = STATE.add()  # over 0.3 s
WASH_STEPS = STATE.add()  # left, in which any error is put down to the dip

LARGE_BIAS = const(800 << 12)  # more than warmth or a poor calibration gives
DISAGREEING_MM = const(300)  # several times the barometer's noise
