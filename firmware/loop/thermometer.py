"""A gyro's bias moves with its temperature. While that changes, the estimator follows the bias faster."""

from ahrs.attitude import Ahrs
from ahrs.attitude_slots import BIAS_HASTE
from drivers.mpu6050 import Mpu6050
from viper import const

_POLLS_PER_S = const(20)
_MEMORY_S = const(4)
_MOST_HASTE = const(5)


class Thermometer:
    def __init__(self, imu: Mpu6050, ahrs: Ahrs) -> None:
        self.imu = imu
        self.state = ahrs.state
        self._usual_c: float | None = None

    def poll(self) -> None:
        """About 20 times a second."""
        now_c = self.imu.temperature_c()
        if now_c is None:
            return
        usual_c = now_c if self._usual_c is None else self._usual_c
        change_c_s = max(-1, min((now_c - usual_c) / _MEMORY_S, 1))  # limited, against a wild reading
        self._usual_c = usual_c + change_c_s / _POLLS_PER_S
        self.state[BIAS_HASTE] = min(int(abs(change_c_s) * 16), _MOST_HASTE)
