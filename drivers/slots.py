"""What the drivers publish, and where."""

from viper import Layout, const

PPM = Layout()  # the start of Ppm.state
PPM_FRAMES = PPM.add()  # counts good frames, modulo 256
PPM_CHANNELS = PPM.add()  # how many a good frame has
PPM_NEWEST = PPM.add()  # the slot where the newest good frame begins: its widths, in microseconds

IMU = Layout()  # the start of Mpu6050.counts, in body axes
GYRO_COUNTS = IMU.add(3)
ACCEL_COUNTS = IMU.add(3)

# What Mpu6050.read returns.
NO_SAMPLE = const(0)
SATURATED_SAMPLE = const(1)
GOOD_SAMPLE = const(2)
