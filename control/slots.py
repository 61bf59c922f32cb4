"""The `signals` array, which the loops pass from one to the next.

Angles (radians), throttle and torques (shares of full throttle) are Q14. Rates are gyro counts in Q4.
Three slots in a row are the body's axes: x pitches the nose up, y rolls right, z yaws left.
"""

from viper import Layout, const

ONE = const(1 << 14)
RATE_PER_RAD_S = const(15034)

SIGNALS = Layout()

# What is asked for. Right side down, nose up and clockwise are positive.
LEVELLING = SIGNALS.add()  # the next two are angles; else they are rates
WANTED_ROLL = SIGNALS.add()  # up to 45 degrees, or 720 deg/s
WANTED_PITCH = SIGNALS.add()
WANTED_YAW_RATE = SIGNALS.add()  # up to 360 deg/s
THROTTLE = SIGNALS.add()
AIRBORNE = SIGNALS.add()  # on the ground errors cannot be flown out, so nothing is integrated

# From stage to stage.
TARGETS = SIGNALS.add(3)  # rates
TORQUES = SIGNALS.add(3)
SATURATED_AXES = SIGNALS.add()  # a bit for each torque that the mixer cut short
ALIGNMENT = SIGNALS.add()  # cosine of the angle between the wanted tilt and the actual one
HOVER = SIGNALS.add()  # the throttle that holds height when level
