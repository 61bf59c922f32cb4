"""All that the attitude estimator keeps, in one array. Time is counted in blocks of about 40 ms.

What every sample uses comes first, since the first 32 slots are the cheapest to reach.
"""

from ahrs.slots import MOTION
from viper import Layout, const

STATE = Layout()
MOTION_START = STATE.add(MOTION.size)  # first, so that RATES, UP and ACCEL have their places here too

# Prediction.
LEVEL_X = STATE.add(3)  # Q14: the level frame's x in body axes
LEVEL_Y = STATE.add(3)  # and its y; its z is UP
TILT = STATE.add(4)  # Q30: the quaternion from body to level frame
CARRY = STATE.add(3)  # what rounding left out of the last step
RATE_PER_STEP = STATE.add()  # gyro counts in Q12 that make one unit of half-angle in a tick

# Sums over the block so far.
GYRO_SUM = STATE.add(3)  # raw counts
ACCEL_SUM = STATE.add(3)  # calibrated counts
FORCE_SUM = STATE.add(3)  # counts in Q2: the accelerometer in the level frame
SATURATED_SUM = STATE.add()  # gyro readings at full scale, 16 each
PHASE = STATE.add()  # ticks since the block began

# Their means over the last block.
MEAN_GYRO = STATE.add(3)  # raw counts in Q4
MEAN_ACCEL = STATE.add(3)  # calibrated counts in Q4
MEAN_FORCE = STATE.add(3)  # counts in Q6
MEAN_SATURATED = STATE.add()  # Q8: share of the gyro's samples at full scale

# Results.
QUATERNION = STATE.add(4)  # Q30: body to east-north-up
HEADING = STATE.add(2)  # Q14: w and z of the turn from level frame to east-north-up
BIAS = STATE.add(3)  # gyro counts in Q16, within 21 deg/s
GRAVITY = STATE.add(3)  # accelerometer counts in Q10, level frame: what ASGD descends towards

# Settings.
BLOCK_TICKS = STATE.add()
LEAD = STATE.add()  # ticks in Q3 by which the gyro is late
PAPER = STATE.add()
AIRBORNE = STATE.add()
DRAG_BLOCKS = STATE.add()  # 1 / k, or 0 for no drag model
BIAS_HASTE = STATE.add()  # 0 to 5: how much faster than usual the bias may be moving in flight
ACCEL_OFFSET = STATE.add(3)  # counts
ACCEL_SCALE = STATE.add(3)  # Q14
FIELD_OFFSET = STATE.add(3)  # counts
FIELD_MATRIX = STATE.add(9)  # Q12, row by row
DECLINATION = STATE.add()  # Q14 cosine << 16 plus sine: one word, so it changes in one store

# correction.py
LEVELLING = STATE.add()  # ticks in which to take the accelerometer at its word
KALMAN_MEMORY = STATE.add()  # Q8: R / P, the inverse of the Kalman gain
STEADY_MEMORY = STATE.add()  # sqrt(R / Q), where that settles

# gravity.py
AGE = STATE.add()  # blocks for which the gyro has carried the level frame
OLDEST = const(700)  # where AGE stops
LOST_TURN = STATE.add()  # 0.01 degrees that the gyro may have missed, and AGE must yet answer for
VELOCITY = STATE.add(3)  # counts times blocks in Q10; 1 m/s is 5.3 million
USUAL_ERROR = STATE.add(2)  # 2^-13 of that: its error over the last 0.16 s
DELAYED_X = STATE.add(3)  # LEVEL_X, low-passed
DELAYED_Y = STATE.add(3)
GRAVITY_MEMORY = STATE.add()  # blocks in Q5: the low-pass's time constant
USUAL_DRIFT = STATE.add()  # of gravity over the last 5 s of flight, weighted by the turning
LAST_DRAG_BLOCKS = STATE.add()
JOINING_BLOCK = STATE.add()  # counts from 1 when that changes, and is 0 once the velocity has followed

# rest.py keeps a WINDOW for each sensor, in the units of its mean.
WINDOW = Layout()
FIRST_BLOCK = WINDOW.add(3)
TOTAL = WINDOW.add(3)
FIRST_HALF = WINDOW.add(3)  # its sum
GYRO_WINDOW = STATE.add(WINDOW.size)
ACCEL_WINDOW = STATE.add(WINDOW.size)
FIELD_WINDOW = STATE.add(WINDOW.size)
REST_BLOCKS = STATE.add()  # of rest so far
BIAS_MEASURED = STATE.add()  # though a steady turn may be in it
CALIBRATED = STATE.add()  # and the compass saw no turn

# compass.py
FIELD = STATE.add(3)  # calibrated counts: the latest sample
REFERENCE = STATE.add(3)  # counts in Q12: the accepted field in the level frame
CANDIDATE = STATE.add(3)  # the same: the last second's field, accepted or not
FIELD_MEMORY = STATE.add()  # blocks that the reference averages over
PERSISTED = STATE.add()  # blocks for which a rejected field has held steady
DOUBT = STATE.add()  # blocks until the field is trusted again
LAG = STATE.add()  # how old a sample is, as a Q14 share of 57 ms
COMPASS_WAIT = STATE.add()  # blocks since the compass was last used
COMPASS_ACCEPTED = STATE.add()
