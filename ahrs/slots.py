"""Where the estimators' results stand in their arrays."""

from viper import Layout, const

MOTION = Layout()  # of Ahrs.motion
RATES = MOTION.add(3)  # gyro counts in Q4, bias removed
UP = MOTION.add(3)  # Q14: world up in body axes
ACCEL = MOTION.add(3)  # calibrated counts

HEIGHT = Layout()  # of AltitudeFilter.estimate
ALTITUDE_MM = HEIGHT.add()
CLIMB_MM_S = HEIGHT.add()
FORCE_MM_S2 = HEIGHT.add()  # upward, over 0.08 s: 1 g at rest and 0 in free fall
FORCE_BIAS_MM_S2 = HEIGHT.add()  # what has been added to the accelerometer's reading, to give that
ABOVE_GROUND_MM = HEIGHT.add()  # above where it last stood, or met the wash
DIP_MM = HEIGHT.add()  # what the wash takes off the barometer's reading
IN_DOUBT = HEIGHT.add()  # the barometer does not bear the accelerometer out
STRUCK = HEIGHT.add()  # counts down from a blow that ended a fall

SURE_DIP_MM = const(800)  # a dip that can only be the wash

# What the altitude filter is told of the barometer.
NO_BAROMETER = const(0)
STALE_BAROMETER = const(1)  # its last reading is too old to use, but it is not yet given up
FRESH_BAROMETER = const(2)

# And of the craft's footing: by how hard the rotors blow, the least first.
PARKED = const(0)  # with its motors stopped
STANDING = const(1)
LEAVING = const(2)
ALOFT = const(3)
