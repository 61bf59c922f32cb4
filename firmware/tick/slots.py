"""The `status` array: what the parts of the tick tell each other and the main loop.

Each slot has one writer, named above it, unless it says otherwise.
"""

from viper import Layout, const

STATUS = Layout()

# Supervisor
STATE = STATUS.add()
ARMED = STATUS.add()  # the mixer drives the motors
FAILSAFE_CLIMB_MM_S = STATUS.add()
PROBING = STATUS.add()  # lower the throttle, to see whether it falls
SECOND_CHANCE_MS = STATUS.add()  # left, in which a craft that was disarmed in the air may be armed again

# Pilot. Sticks run from -1000 to 1000: roll right, nose down, throttle up and yaw right are positive.
STICK_ROLL = STATUS.add()
STICK_PITCH = STATUS.add()
STICK_THROTTLE = STATUS.add()
STICK_YAW = STATUS.add()
MODE_SWITCH = STATUS.add()
ARM_SWITCH = STATUS.add()
LINKED = STATUS.add()
LINK_STEADY = STATUS.add()  # linked for half a second
ELAPSED_MS = STATUS.add()  # since its last update, by the clock: a failing bus makes ticks long and few

# Guidance
MODE = STATUS.add()

# The main loop
BATTERY_SPENT = STATUS.add()

# Sensors
BLIND_US = STATUS.add()  # recent time with no usable gyro; good samples pay it off
SAMPLE_AGE_US = STATUS.add()
BUS_ERRORS = STATUS.add()  # modulo 65536
HAS_COMPASS = STATUS.add()  # counts down to 0 when samples stop
HAS_BAROMETER = STATUS.add()  # likewise; the main loop winds it up
BAROMETER_MM = STATUS.add()  # written by the main loop
PRESSURES = STATUS.add()  # counts raw samples, modulo 256

# BlackBox
RECORDING = STATUS.add()  # its last row was of an armed craft

# Probe
MEASURING = STATUS.add()  # set from the main loop, and cleared when it is over

# Tick
CLIPPED = STATUS.add()  # samples with an axis at the end of its range, since arming; at most 2^22
NOW_US = STATUS.add()
LONGEST_TICK_US = STATUS.add()  # in the last half second to a second
PEAK_US = STATUS.add()
DUTY = STATUS.add()
PERIOD_US = STATUS.add()
PERIOD_MS = STATUS.add()

# SharedDisplay
DISPLAY_WAITS = STATUS.add()  # set from the main loop, and cleared once there is nothing to send

# Values of STATE.
DISARMED = const(0)
PILOTED = const(1)
FAILSAFE = const(2)
TESTING = const(3)
HALTED = const(4)

# Values of MODE_SWITCH and MODE.
ANGLE_MODE = const(0)
ALTITUDE_MODE = const(1)
RATE_MODE = const(2)
FAILSAFE_MODE = const(3)

BAROMETER_MISSES = const(12)  # what HAS_BAROMETER is wound up to: half a second
FULL_STICK = const(1000)
LOW_THROTTLE = const(-900)
BLIND_WHEN_LOST_US = const(10_000)  # of BLIND_US: more is not the odd missed sample
TICKS_MASK = const((1 << 30) - 1)  # the port's clocks wrap here
