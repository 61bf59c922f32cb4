"""The rough pilot on a craft whose mode switch runs a script where others have rate mode."""

import numpy as np

from viperfly.quality.flight_scripts import ScriptPlan
from viperfly.quality.hands import ANGLE, HOLD, SCRIPT, Hands, LinkGone
from viperfly.quality.rough_pilot import CENTRED, RoughPilot
from viperfly.quality.truth import LINK_FAULTS

_LONGEST_WATCH_S = 10
_LOW_M = 0.1
_HANDS_OFF_S = 3.5  # long enough to show a script that still steers


class ScriptPilot(RoughPilot):
    def __init__(self, hands: Hands, random: np.random.Generator, plan: ScriptPlan) -> None:
        super().__init__(hands, random, has_barometer=True)
        self._modes = (ANGLE, HOLD, SCRIPT)
        self._plan = plan

    def _session(self) -> None:
        hands = self._hands
        if self._chance(0.15):
            hands.link_ends_s = round(hands.time_s + self._between(3, 15), 2)
        if self._chance(0.25):
            self._switch_at_take_off()
        self._take_off(self._between(0.3, 1.2) if self._plan.dives else self._between(2, 6))
        if not self._plan.dives and self._chance(0.3):
            self._pick((self._punch, self._chop, self._stir, self._dash, self._flick_modes))()
            if self._chance(0.5):
                self._recover()
        self._run_script()
        if hands.height_m > _LOW_M and self._chance(0.25):
            self._run_script()
        if hands.height_m > _LOW_M and self._chance(0.6):
            self._pick((self._land_and_disarm, self._lose_link, self._crash))()
        else:
            self._cut_and_disarm()

    def _watch(self, duration_s: float) -> None:
        """Or until it has stood for longer than any script waits before it asks to climb."""
        hands = self._hands
        flew_s = hands.time_s
        for _ in self._until(lambda: not hands.motors_run, duration_s):
            hands.wait()
            if hands.height_m > _LOW_M:
                flew_s = hands.time_s
            elif hands.time_s > flew_s + _HANDS_OFF_S:
                return

    def _switch_at_take_off(self) -> None:
        """On the ground, as the motors spool up, or just clear of it."""
        hands, height_m = self._hands, self._pick((0.01, self._between(0.01, 0.3)))
        hands.move(mode=HOLD, arm=2000)
        hands.wait(0.2)
        for _ in self._until(lambda: hands.height_m > height_m, self._pick((self._between(0, 1), 3))):
            hands.climb_at(1)
        hands.move(throttle=1500, mode=SCRIPT)
        hands.wait(self._between(0.5, 2.5))

    def _run_script(self) -> None:
        hands, lasts_s = self._hands, min(self._plan.longest_s, _LONGEST_WATCH_S)
        if self._chance(0.15):
            self._switch_off_centre()
        self._hand_over()
        if self._chance(0.5):
            self._watch(lasts_s + _HANDS_OFF_S)
        else:
            self._watch(self._between(0.1, lasts_s))
            self._pick(
                (
                    *(self._nudge, self._nudge, self._nudge, self._switch_away, self._flick),
                    *(self._slip_under_script, self._drop_link, self._lose_link_for_good),
                )
            )()
        if hands.height_m < _LOW_M and self._chance(0.5):
            self._flick()

    def _hand_over(self) -> None:
        """From a hover, or straight from whatever it was doing."""
        hands = self._hands
        if hands.sticks["mode"] == SCRIPT or hands.room_m() < 0 or self._chance(0.5):
            hands.move(**CENTRED, mode=HOLD, throttle=1500)
            hands.wait(self._between(0.1, 0.6))
        # A thumb is never quite still, and that must not count as taking over.
        hands.move(**CENTRED, throttle=self._between(1455, 1545), mode=SCRIPT)

    def _switch_off_centre(self) -> None:
        """Centring the stick afterwards must not start it."""
        self._hands.move(**CENTRED, mode=HOLD, throttle=1500)
        self._hands.wait(0.1)
        self._push_a_stick()
        self._hands.move(mode=SCRIPT)
        self._hands.wait(self._between(0.2, 0.6))
        self._let_go()

    def _push_a_stick(self) -> None:
        stick = self._pick((*CENTRED, "throttle"))
        least_us = 70 if stick == "throttle" else 45
        offset_us = self._pick((-1, 1)) * self._pick((least_us, self._between(least_us, 500)))
        self._hands.move(**{stick: 1500 + offset_us})

    def _let_go(self) -> None:
        self._hands.move(**CENTRED, throttle=1500)
        self._hands.wait(self._between(2, _HANDS_OFF_S))

    def _nudge(self) -> None:
        self._push_a_stick()
        self._hands.wait(self._pick((0.12, self._between(0.2, 2))))
        self._let_go()

    def _switch_away(self) -> None:
        self._hands.move(mode=self._pick((ANGLE, HOLD)))
        self._hands.climb_at(0, self._between(2, _HANDS_OFF_S))

    def _flick(self) -> None:
        hands = self._hands
        for _ in range(self._pick((1, 2, 5))):
            for mode in HOLD, SCRIPT:
                hands.move(mode=mode)
                hands.wait(self._pick((0.03, 0.06, self._between(0.1, 0.5))))
        hands.wait(self._between(0.5, 2.5))

    def _slip_under_script(self) -> None:
        hands, off_s = self._hands, self._pick((0.06, self._between(0.1, 0.5)))
        if hands.room_m(off_s + 0.3) < 0.5:
            off_s = 0.06
        hands.move(arm=1000)
        hands.wait(off_s)
        hands.move(arm=2000)
        hands.wait(self._between(2, _HANDS_OFF_S))

    def _drop_link(self) -> None:
        """For a while, in which he may try the switch."""
        hands, lasts_s = self._hands, self._pick((self._between(0.1, 0.4), self._between(0.4, 2)))
        hands.cause(self._pick(LINK_FAULTS), lasts_s=lasts_s)
        if self._chance(0.3):
            hands.move(mode=HOLD)
        hands.wait(lasts_s + self._between(0, 0.8))
        hands.move(mode=SCRIPT)
        hands.wait(_HANDS_OFF_S)

    def _lose_link_for_good(self) -> None:
        raise LinkGone

    def _crash(self) -> None:
        """With no rate mode to turn it over, only a motor can."""
        self._hand_over()
        self._hands.wait(self._between(0.1, 1))
        self._hands.cause("motor-out")
        self._freeze()
