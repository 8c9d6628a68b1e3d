"""The pieces that the gallery's rigs are made of, in plain floats so that a step is cheap."""

import math
from dataclasses import dataclass


def past_band(u: float, band: tuple[float, float]) -> float:
    """How far `u` lies beyond the band's lower or upper edge; zero inside the band."""
    return u - min(max(u, band[0]), band[1])


@dataclass
class Axis:
    """A mass with viscous and dry friction: `lag · speed' = gain · (drive - friction) - speed`.

    Attributes:
        gain: Final speed for each unit of drive.
        lag: Time constant in seconds.
        friction: The drive that balances dry friction, going backwards and going forwards.
        breakaway: How many times larger the friction is at rest.
    """

    gain: float
    lag: float
    friction: tuple[float, float] = (0.0, 0.0)
    breakaway: float = 1.0
    position: float = 0.0
    speed: float = 0.0

    def advance(self, drive: float, seconds: float) -> None:
        """Moves under a constant drive. The solution is exact, also across a stop."""
        if self.speed:
            final = self._final_speed(drive, self.speed)
            turns = final * self.speed < 0
            stop = self.lag * math.log1p(-self.speed / final) if turns else math.inf
            self._glide(final, min(stop, seconds))
            if stop >= seconds:
                return
            self.speed, seconds = 0.0, seconds - stop
        if abs(drive) > self.breakaway * self.friction[bool(drive > 0)]:
            self._glide(self._final_speed(drive, drive), seconds)

    def _final_speed(self, drive: float, direction: float) -> float:
        return self.gain * (drive - math.copysign(self.friction[bool(direction > 0)], direction))

    def _glide(self, final: float, seconds: float) -> None:
        change = (self.speed - final) * math.expm1(-seconds / self.lag)
        self.position += final * seconds - self.lag * change
        self.speed += change
