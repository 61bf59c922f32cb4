"""Where the estimators' results stand in their arrays."""

from viper import Layout

MOTION = Layout()  # of Ahrs.motion
RATES = MOTION.add(3)  # gyro counts in Q4, bias removed
UP = MOTION.add(3)  # Q14: world up in body axes
ACCEL = MOTION.add(3)  # calibrated counts

HEIGHT = Layout()  # of AltitudeFilter.estimate
ALTITUDE_MM = HEIGHT.add()
CLIMB_MM_S = HEIGHT.add()
ACCELERATION_MM_S2 = HEIGHT.add()  # upward, smoothed over 0.1 s
