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

# What is known of the flight. The forces are upward, over the craft's mass.
AIRBORNE = SIGNALS.add()  # FLYING or MAYBE_LANDED; on the ground errors cannot be flown out
PHASE = SIGNALS.add()
FREE = SIGNALS.add()  # FLYING, and it has moved as only a craft that touches nothing can
HOVER = SIGNALS.add()  # the throttle that holds height when level
LIFT_MM_S2 = SIGNALS.add()  # what the motors should be giving
SURPLUS_MM_S2 = SIGNALS.add()  # the force that is felt, less that
BORNE_MM_S2 = SIGNALS.add()  # and less what drag could add: something solid bears the rest
DRAG_HINT_MM_S = SIGNALS.add()  # by how much the drag puts the climb rate higher than its estimate; or 0
OSCILLATING = SIGNALS.add()  # a bit for each axis, until the main loop clears it
STIRRING = SIGNALS.add()  # how far what is wanted has moved in the last 0.3 s
ON_TRIAL = SIGNALS.add()  # a bit for each axis with new gains, so high that a small swing is grave
EXCITED = SIGNALS.add()  # the probe is adding torques

# From stage to stage.
TARGETS = SIGNALS.add(3)  # rates
TORQUES = SIGNALS.add(3)
SATURATED_AXES = SIGNALS.add()  # a bit for each torque that the mixer cut short
ALIGNMENT = SIGNALS.add()  # cosine of the angle between the wanted tilt and the actual one
SMOOTH_RATES = SIGNALS.add(3)  # as measured, without the rotors' shaking
RATE_SUMS = SIGNALS.add(3)  # of those, since the watch for oscillation last looked
SUMMED = SIGNALS.add()  # how many
LIMITED_THROTTLE = SIGNALS.add()  # the mixer's plan for the next 10 ms
ROOM = SIGNALS.add()  # for roll and pitch
COLLECTIVE = SIGNALS.add()  # the four motors' mean: the throttle, as the mixer had to move it

BUZZING = const(1 << 3)  # the bits of OSCILLATING from here say that it is at 20 Hz or more

# Values of PHASE.
ON_GROUND = const(0)
TAKING_OFF = const(1)
FLYING = const(2)
MAYBE_LANDED = const(3)
LANDED = const(4)
