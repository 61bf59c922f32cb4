"""All that the altitude filter keeps, in one array. Time is counted in steps of 10 ms."""

from ahrs.slots import HEIGHT
from viper import Layout, const

STATE = Layout()
_RESULTS = STATE.add(HEIGHT.size)  # first, so that they have their places here too

# altitude.py
ALTITUDE = STATE.add()  # mm in Q4
CLIMB = STATE.add()  # mm/s in Q8
BIAS = STATE.add()  # mm/s^2 in Q12: by how much the accelerometer reads low in a hover
USUAL_BIAS = STATE.add()  # at rest, and then over 20 s of calm
STOOD_MM = STATE.add()  # where it last stood
STOOD_STEPS = STATE.add()

# upward_force.py. The lift is the upward force that the motors should give.
FORCE_SUM = STATE.add()  # accelerometer counts
SAMPLES = STATE.add()
STEP_FORCE_MM_S2 = STATE.add()  # their mean over the last step
RAW_FORCE_MM_S2 = STATE.add()  # and over 0.08 s
USUAL_LIFT_MM_S2 = STATE.add()  # over 0.16 s
MOST_LIFT_MM_S2 = STATE.add()  # since it stood
SHORTFALL_MM_S2 = STATE.add()  # the lift less the force, over 0.3 s
LAST_LIFT_MM_S2 = STATE.add()
UNMET_LIFT_MM_S2 = STATE.add()  # the lift less the raw force, when there last was a sample
REBOUND = STATE.add()  # like CLIMB

# wash.py
RECENT_ERROR_MM = STATE.add()  # the barometer, with its dip made good, less the estimate; over 0.08 s
USUAL_ERROR_MM = STATE.add()  # over 0.3 s
GROUND_MM = STATE.add()  # STOOD_MM, or where a sudden dip puts the ground while it lasts
WASH_STEPS = STATE.add()  # left, in which any error is put down to the dip
ORIGIN_MM = STATE.add()  # the barometer's reading at altitude 0
HAS_ORIGIN = STATE.add()

# trust.py
TRUST_MM = STATE.add()  # in the accelerometer: how much further the barometer must stray to overrule it
HASTE_STEPS = STATE.add()

LARGE_BIAS = const(800 << 12)  # more than warmth or a poor calibration gives, so it is vibration's
DISAGREEING_MM = const(300)  # several times the barometer's noise
